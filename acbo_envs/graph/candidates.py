"""A table of the only joint actions that can be tried."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acbo_envs.graph.columns import matched_by_index
from acbo_envs.graph.levels import MAX_JOINT_ACTIONS
from acbo_envs.graph.parts import Floats, Input, Level
from acbo_envs.graph.spellings import listed_code


class Candidates:
    """The values in each action's column. Other columns are ignored, and so are repeated rows."""

    def __init__(self, table: Any, actions: Sequence[Input]) -> None:
        self.actions = tuple(actions)
        given = {part.name: _column(table, part.name) for part in actions}
        if len(lengths := {len(column) for column in given.values()}) > 1 or 0 in lengths:
            raise ValueError("candidates needs at least one row, and columns of equal length.")
        _, columns = matched_by_index(given)
        self.columns = {name: list(map(_plain, column)) for name, column in columns.items()}
        codes = np.column_stack([_codes(part, self.columns[part.name]) for part in actions])
        self._keys, first = np.unique(_keys(codes), return_index=True)
        self.codes = codes[np.sort(first)]

    @classmethod
    def of(cls, table: Any, actions: Sequence[Input]) -> "Candidates":
        """A graph that is copied keeps its table, unless its actions have changed."""
        if not isinstance(table, cls):
            return cls(table, actions)
        return table if table.actions == tuple(actions) else cls(table.columns, actions)

    def holds(self, codes: Sequence[Floats]) -> NDArray[np.bool_]:
        """Which joint actions are rows of the table, given one array of codes per component."""
        rows = np.stack(np.broadcast_arrays(*codes), axis=-1)
        keys = _keys(rows.reshape(-1, len(codes)))
        place = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        return (self._keys[place] == keys).reshape(rows.shape[:-1])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Candidates) and self.columns == other.columns

    def __hash__(self) -> int:
        return hash(self.codes.shape)


def _column(table: Any, name: str) -> Any:
    try:
        column = [row[name] for row in table] if isinstance(table, list | tuple) else table[name]
        size = len(column)
    except (LookupError, TypeError, ValueError):
        raise ValueError(
            f"candidates has no column {name!r}. Give a DataFrame, a dict of columns or a list of "
            "rows, with a column for each action."
        ) from None
    if size > MAX_JOINT_ACTIONS:
        raise ValueError(
            f"candidates may have {MAX_JOINT_ACTIONS:,} rows, got {size:,}. Pass fewer."
        )
    return column


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    blank = (isinstance(value, float) and math.isnan(value)) or type(value).__name__ == "NAType"
    return None if blank else value


def _codes(part: Input, column: list[Level]) -> Floats:
    known = dict(zip(part.values, part.codes.tolist(), strict=True))
    known |= {None: math.nan} if part.optional else {}
    for row, value in enumerate(column):
        if value not in known:
            if (code := _code(part, value)) is None:
                allowed = list(part.values) or f"within {part.bounds}"
                raise ValueError(
                    f"Row {row} of candidates has {value!r} as {part.name!r}, whose values are "
                    f"{allowed}. Correct the row or the input."
                )
            known[value] = code
    return np.array([known[value] for value in column], dtype=float)


def _code(part: Input, value: Any) -> float | None:
    if value is None or not (part.labelled or isinstance(value, Real)):
        return None
    if part.values:
        return listed_code(part, value)
    number = float(value)
    inside = part.range[0] <= number <= part.range[1]
    return number if inside and (number.is_integer() or not part.integer) else None


def _keys(rows: Floats) -> NDArray[np.void]:
    plain = np.ascontiguousarray(np.nan_to_num(rows, nan=np.inf) + 0.0)  # which makes −0 plain 0
    return plain.view(f"V{plain.itemsize * plain.shape[1]}").ravel()
