"""The parts of a causal graph: inputs, nodes, and places on a map."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acbo_envs.graph.elementwise import Elementwise
from acbo_envs.graph.errors import AcboValueError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Level = float | int | str | None


@dataclass(frozen=True)
class Input:
    """One component of a player's action: listed ``values``, or a range.

    Args:
        name: What nodes call it in their ``parents``.
        values: The levels, in your units: numbers or strings. None means "not applied".
        bounds: Instead of ``values``, the range of a continuous input. The adversary's inputs may
            have neither.
        log: Whether equal ratios are equal steps, as for a learning rate.
        integer: Whether only whole numbers within ``bounds`` count.
        ordered: Whether neighbouring levels act alike. Unless given, numbers do and strings don't.
        sets: The node that this input sets to its value, whatever that node's parents: a hard
            intervention. None as the value leaves the node alone.
        optional: Whether a range also allows None. Unless given, it does if it ``sets`` a node.

    Inside the library every value is a number, its *code*: the value itself, a string's place
    among the levels, or NaN for None.
    """

    name: str
    values: Sequence[Level] = ()
    _: KW_ONLY
    bounds: tuple[float, float] | None = None
    log: bool = False
    integer: bool = False
    ordered: bool | None = None
    sets: str | None = None
    optional: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _checked_levels(self.values, self.name))
        object.__setattr__(self, "bounds", _checked_bounds(self.bounds, self.name))
        if self.ordered is None:
            object.__setattr__(self, "ordered", not self.labelled)
        if self.values:
            object.__setattr__(self, "optional", None in self.values)
        elif self.optional is None:
            object.__setattr__(self, "optional", self.sets is not None)
        if problem := self._contradiction():
            raise AcboValueError(f"Input {self.name!r} {problem}.")

    def _contradiction(self) -> str | None:
        if self.values and self.bounds:
            return "needs either values or bounds, and not both"
        if not self.values and not self.ordered:
            return "is unordered, so list its values"
        if self.labelled and (self.log or self.integer or self.sets):
            return "has strings as values, and log=, integer= and sets= need numbers"
        if self.log and (self.values or self.bounds) and self.range[0] <= 0:
            return f"is log-scaled, so its values must be above 0; got {self.range[0]:g}"
        given = np.nan_to_num(self.bounds or self.codes)
        if self.integer and (given != given.round()).any():
            return "is an integer, so give whole numbers as its values or bounds"
        return None

    @cached_property
    def labelled(self) -> bool:
        """Whether any level is a string."""
        return any(isinstance(value, str) for value in self.values)

    @cached_property
    def codes(self) -> Floats:
        """The code of each level."""
        places = [None if value is None else i for i, value in enumerate(self.values)]
        return np.array(places if self.labelled else self.values, dtype=float)

    @cached_property
    def range(self) -> tuple[float, float]:
        """The lowest and the highest code; (0, 1) if nothing says."""
        codes = self.codes[~np.isnan(self.codes)].tolist()
        return self.bounds or ((min(codes), max(codes)) if codes else (0.0, 1.0))

    @property
    def resting_code(self) -> float:
        """What does not count as an intervention: None, or else level 0 or the lower bound."""
        if self.optional:
            return math.nan
        return self.codes.item(0) if self.values else self.range[0]

    def nearest_level(self, codes: ArrayLike) -> Ints:
        """The index of the level nearest each code."""
        codes = np.asarray(codes, dtype=float)
        levels, places = self._sorted_levels
        blank = np.isnan(self.codes).argmax()
        if not len(levels):
            return np.full(codes.shape, blank)
        above = levels.searchsorted(codes).clip(max=len(levels) - 1)
        below = (above - 1).clip(min=0)
        up = np.abs(levels[above] - codes)
        down = np.abs(levels[below] - codes)
        rises = (up < down) | ((up == down) & (places[above] < places[below]))
        return np.where(np.isnan(codes), blank, places[np.where(rises, above, below)])

    @cached_property
    def _sorted_levels(self) -> tuple[Floats, Ints]:
        """The distinct codes other than None's, and the first level that has each."""
        codes, places = np.unique(self.codes, return_index=True)
        return codes[~np.isnan(codes)], places[~np.isnan(codes)]

    def value_of(self, code: float) -> Level:
        """The value that a code stands for, as it was declared."""
        if math.isnan(code):
            return None
        if self.labelled:
            return self.values[round(code)]
        if code in self.values:
            return self.values[self.values.index(code)]
        return int(code) if self.integer and code == round(code) else float(code)

    def as_argument(self, codes: Floats) -> NDArray[Any]:
        """What a mechanism or a constraint is given for these codes."""
        if not self.labelled and not self.optional:
            return codes
        return np.vectorize(self.value_of, otypes=[object])(codes)


@dataclass(frozen=True)
class Node:
    """An observed variable.

    Args:
        name: What other nodes call it in their ``parents``.
        parents: Names of the nodes and inputs that it depends on.
        bounds: The range it stays in, if you know one. To an agent it is a guess, and values
            outside it are kept. A ``Game`` cuts noise at it, and measures it if it is None.
        noise: Standard deviation of its additive noise, in its own units; None if unknown.
        mechanism: Its function of the parents, in their order, if the agent knows it.
        monotone: Whether the known mechanism never falls as any parent node rises, or never rises.
        family: Nodes of one family are the same kind of quantity, such as bikes at each depot.
            A child's model gives them one lengthscale.
        shares: Nodes that give the same name here have similar mechanisms, such as the turbines of
            a farm, and learn from each other's data. Their parents are matched by position. The
            model learns how alike they are.
        log: Whether it is positive, and best thought of in ratios. Its logarithm is modelled, and
            answers are in its own units.
        at_most: An upper limit that a trial should keep this outcome within. Unlike ``bounds``, it
            is a wish, and not a fact.
        at_least: A lower limit of the same kind.
        scaled_from: In an environment's graph, the values that 0 and 1 stand for.
    """

    name: str
    parents: Sequence[str] = ()
    _: KW_ONLY
    bounds: tuple[float, float] | None = None
    noise: float | None = None
    mechanism: Callable[..., Any] | None = None
    monotone: bool = False
    family: str | None = None
    shares: str | None = None
    log: bool = False
    at_most: float | None = None
    at_least: float | None = None
    scaled_from: tuple[float, float] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        parents = (self.parents,) if isinstance(self.parents, str) else tuple(self.parents)
        if len(set(parents)) < len(parents):
            raise AcboValueError(f"Node {self.name!r} lists a parent twice: {parents}.")
        if self.noise is not None and _finite([self.noise], f"the noise of {self.name!r}")[0] < 0:
            raise AcboValueError(
                f"The noise of {self.name!r} must be at least 0, got {self.noise}."
            )
        object.__setattr__(self, "parents", parents)
        object.__setattr__(self, "bounds", _checked_bounds(self.bounds, self.name))
        if self.mechanism is not None:
            object.__setattr__(self, "mechanism", Elementwise.of(self.mechanism, self.name))
        for side in ("at_least", "at_most"):
            if (limit := getattr(self, side)) is not None:
                object.__setattr__(self, side, _finite([limit], f"{side}= of {self.name!r}")[0])
        if problem := self._contradiction():
            raise AcboValueError(f"Node {self.name!r} {problem}.")

    def _contradiction(self) -> str | None:
        low, high = self.limits
        least, most = self.bounds or (-math.inf, math.inf)
        if low > high:
            return f"cannot be at least {low:g} and at most {high:g}; swap the two"
        if low > most or high < least or (self.log and high <= 0):
            return "can never keep its limit, by its bounds= or log=; correct one of them"
        if not isinstance(self.shares, str | None):
            return f"needs a name as shares=, got {self.shares!r}"
        if self.shares is not None and self.mechanism is not None:
            return "has a known mechanism, so it has nothing to learn; take shares= off"
        if not isinstance(self.log, bool | np.bool_):
            return f"needs True or False as log=, got {self.log!r}"
        if self.log and self.bounds and least < 0:
            return f"has log=True, so its bounds cannot be below 0; got {least:g}"
        if self.log and self.noise:
            return "has log=True, so its noise is not additive; leave noise= out to have it learned"
        return None

    @property
    def limits(self) -> tuple[float, float]:
        """``at_least`` and ``at_most``, infinite where there is none."""
        low = -math.inf if self.at_least is None else self.at_least
        high = math.inf if self.at_most is None else self.at_most
        return low, high

    @property
    def limited(self) -> bool:
        """Whether it has a limit."""
        return self.at_least is not None or self.at_most is not None


@dataclass(frozen=True)
class Geography:
    """Where the places that an action chooses between lie, and how far people walk to one.

    Attributes:
        bikes_per_truck: How many bikes each action component leaves at its place.
        docks: How many bikes each place holds, where that is limited.
    """

    positions_km: tuple[tuple[float, float], ...]
    walk_km: float
    bikes_per_truck: int | None = None
    docks: tuple[int | None, ...] | None = None

    def __post_init__(self) -> None:
        """Compiled code trusts these sizes."""
        size = len(self.positions_km)
        if not size or {len(_finite(p, "a position in km")) for p in self.positions_km} != {2}:
            raise AcboValueError("positions_km must hold a pair (east, north) for each place.")
        if not (isinstance(self.walk_km, Real) and self.walk_km >= 0):
            raise AcboValueError(f"walk_km must be a number from 0, got {self.walk_km!r}.")
        if self.docks is not None and len(self.docks) != size:
            raise AcboValueError(
                f"docks has length {len(self.docks)} and positions_km {size}. Give each place its "
                "docks, or None where they are not limited."
            )
        counts = [self.bikes_per_truck, *(() if self.docks is None else self.docks)]
        if any(n is not None and not (isinstance(n, Real) and n >= 0 == n % 1) for n in counts):
            raise AcboValueError("bikes_per_truck and docks must be whole numbers from 0, or None.")


def _checked_levels(values: Any, name: str) -> tuple[Level, ...]:
    if isinstance(values, str) or not np.iterable(values):
        raise AcboValueError(f"Expected a list as the values of {name!r}, got {values!r}.")
    levels = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
    numbers = [level for level in levels if not isinstance(level, str | None)]
    _finite(numbers, f"the values of {name!r} (or strings, or None)")
    if len(numbers) < len(levels) and len(set(levels)) < len(levels):
        raise AcboValueError(f"Input {name!r} lists a value twice: {list(levels)}.")
    return tuple(v if isinstance(v, str | int | None) else float(v) for v in levels)


def _finite(numbers: Any, what: str) -> list[float]:
    if not np.iterable(numbers) or not all(
        isinstance(number, Real) and math.isfinite(number) for number in numbers
    ):
        raise AcboValueError(f"Expected finite numbers as {what}, got {numbers!r}.")
    return [float(number) for number in numbers]


def _checked_bounds(bounds: Any, name: str) -> tuple[float, float] | None:
    if bounds is None:
        return None
    pair = _finite(bounds, f"the bounds of {name!r}")
    if len(pair) != 2 or pair[0] > pair[1]:
        raise AcboValueError(f"The bounds of {name!r} must be (low, high), got {bounds!r}.")
    return pair[0], pair[1]
