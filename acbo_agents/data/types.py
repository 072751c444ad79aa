"""The types of what users hand to an agent, and get back."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, Protocol, TypedDict

# Values by name. Whether one is a number, a string or None depends on how its input was declared,
# which no static type can say.
Values = dict[str, Any]
Row = Mapping[str, object]
Info = Mapping[str, object]
Stored = Any  # whatever JSON can hold, and arrays
Among = Mapping[str, Collection[object]]


class Advice(TypedDict, total=False):
    """The options of ``recommend`` that do not change what kind of answer it gives."""

    against: Literal["past", "worst"]
    among: Among | None
    chance: float | None


class Table(Protocol):
    """A DataFrame of pandas or Polars, or a table of Arrow."""

    @property
    def columns(self) -> object:
        """Its columns."""


class Environment(Protocol):
    """One of our Gymnasium or PettingZoo environments, wrapped or not."""

    @property
    def unwrapped(self) -> object:
        """The game beneath the wrappers."""


Log = Iterable[Row] | Mapping[str, Iterable[object]] | Table
