"""A table of measurements, as checked rows that each belong to a cell of a game's table."""

import math
import warnings
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Floats,
    Input,
    Ints,
    Node,
    counted,
    joint_levels,
    read_table,
)

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 1_000_000
_UNLISTED = -1
_EMPTY = -2


class Measurements:
    """The rows of ``frame`` whose inputs are on the graph's levels, and allowed by it.

    Attributes:
        moves: The adversary's joint actions that occur in those rows, in row-major order.
        cells: Each row's place in the flattened table of (actions, adversary actions).
        counts: How many rows each cell has, which is at least one.
        inputs: Each input's codes.
        nodes: The values of each node that has a column.
    """

    def __init__(self, graph: CausalGraph, frame: Any) -> None:
        table = _as_frame(graph, frame)
        levels = np.column_stack([_levels_in(table[n], part) for n, part in graph.inputs.items()])
        listed = (levels != _UNLISTED).all(axis=1)
        for row, column in np.argwhere(listed[:, None] & (levels == _EMPTY))[:1]:
            raise _empty_cell(table.index[row], graph.names[column])
        own, others = np.split(levels, [len(graph.actions)], axis=1)
        rows = _row_indices(own, graph.joint_actions)
        used = listed & (rows >= 0)
        self.moves = moves = _observed_moves(graph, others[used])
        columns = _row_indices(others, moves)
        self.cells = (rows * len(moves) + columns)[used]
        filled, self.counts = np.unique(self.cells, return_counts=True)
        if len(filled) < (size := len(graph.joint_actions) * len(moves)):
            gap = np.setdiff1d(np.arange(len(filled) + 1), filled)[0]
            row, column = divmod(int(gap), len(moves))
            first = [*graph.joint_actions[row], *moves[column]]
            raise _missing_combination(graph, table, levels, first, size - len(filled), size)
        table = table[used]
        pairs = zip(graph.inputs.values(), levels[used].T, strict=True)
        self.inputs = {part.name: part.codes[level] for part, level in pairs}
        self.nodes = {n.name: _numbers_in(table[n.name]) for n in graph.nodes if n.name in table}
        self._labels = table.index

    def require_within_bounds(self, node: Node, values: Floats) -> None:
        low, high = node.bounds or (-math.inf, math.inf)
        nearest = values.clip(low, high)
        for row in np.flatnonzero(~_equal_in_float32(values, nearest))[:1]:
            raise AcboValueError(
                f"Row {self._labels[row]} has {values[row]:g} as {node.name!r}, outside its bounds "
                f"{node.bounds}. Correct the row, or widen the bounds or leave them out."
            )


class Replicates:
    """Measured rows grouped by cell. They are sorted, so their input order has no effect."""

    def __init__(self, measurements: Measurements, rows: Floats) -> None:
        self.rows = rows[np.lexsort([*rows.T, measurements.cells])]
        self.rows.flags.writeable = False
        self.counts = measurements.counts
        self._starts = self.counts.cumsum() - self.counts

    def means(self) -> Floats:
        return np.add.reduceat(self.rows, self._starts) / self.counts[:, None]

    def draw(self, cell: Any, rng: np.random.Generator) -> Floats:
        return self.rows[self._starts[cell] + rng.integers(self.counts[cell])]


def _as_frame(graph: CausalGraph, frame: Any) -> "pd.DataFrame":
    """Return the graph's columns, with a unique index by which errors can name a row."""
    import pandas as pd

    given = read_table(frame, "the table", MOST_ROWS, graph.names)
    names = list(given.columns)
    needed = [*graph.inputs, *(node.name for node in graph.nodes if node.mechanism is None)]
    if missing := [name for name in needed if name not in names]:
        raise AcboValueError(
            f"The table has no column for {missing}; its columns are {names}. Every input needs "
            "one, and every node without a mechanism. Add or rename them, or change the graph."
        )
    columns = {name: given.column(name) for name in graph.names if name in names}
    table = pd.DataFrame(columns, index=given.labels)
    return table if table.index.is_unique else table.reset_index(drop=True)


def _levels_in(column: "pd.Series", part: Input) -> Ints:
    """Return each row's level index, or else ``_UNLISTED`` or ``_EMPTY``."""
    blank = _is_blank(column)
    levels = np.full(len(column), part.values.index(None) if part.optional else _EMPTY)
    given = column[~blank]
    if part.labelled:
        position, distinct = given.factorize()
        found = np.array([_level_of_label(part, value) for value in distinct], dtype=int)
    else:
        numbers, position = np.unique(_numbers_in(given), return_inverse=True)
        found = _levels_of_numbers(part, numbers)
    levels[~blank] = found[position]
    return levels


def _level_of_label(part: Input, value: Any) -> int:
    spellings = [value, str(value).strip()]
    if isinstance(value, Real):  # a blank turns a column's whole numbers into floats
        spellings.append(f"{value:.15g}")
    return next((part.values.index(s) for s in spellings if s in part.values), _UNLISTED)


def _levels_of_numbers(part: Input, numbers: Floats) -> Ints:
    """Match numbers to levels. A rounded one matches only if the exact one is absent."""
    levels = part.nearest_level(numbers)
    nearest = part.codes[levels]
    # Whole numbers, such as years and dates, differ however near they are.
    comparable = (numbers == nearest) | (numbers % 1 != 0) | (nearest % 1 != 0)
    exact = comparable & _equal_in_float32(numbers, nearest)
    rounded = comparable & ~exact
    rounded[rounded] = list(map(_one_rounds_to_other, numbers[rounded], nearest[rounded]))
    # Next to the exact value, a rounded one may be a different setting.
    ambiguous = rounded & np.isin(levels, levels[exact])
    for index in np.flatnonzero(ambiguous)[:1]:
        warnings.warn(
            f"{part.name!r} has both the level {nearest[index]} and {numbers[index]}, whose rows "
            "are left out. If they mean the same, spell them alike.",
            stacklevel=2,
        )
    return np.where((exact | rounded) & ~ambiguous, levels, _UNLISTED)


def _equal_in_float32(a: Floats, b: Floats) -> Any:
    return np.isclose(a, b, rtol=np.finfo(np.float32).eps, atol=0)


def _one_rounds_to_other(a: float, b: float) -> bool:
    """Return whether one number is the other rounded to three to seven significant digits."""
    return math.isclose(a, b, rel_tol=0.01) and any(
        np.float32(f"{long:.{digits}g}") == np.float32(short)
        for long, short in ((a, b), (b, a))
        for digits in range(3, 8)
    )


def _is_blank(column: "pd.Series") -> Any:
    blank = column.isna().to_numpy()
    if column.dtype.kind in "biuf":
        return blank
    return blank | (column.astype(str).str.strip() == "").to_numpy(dtype=bool, na_value=True)


def _numbers_in(column: "pd.Series") -> Floats:
    import pandas as pd

    for row in np.flatnonzero(_is_blank(column))[:1]:
        raise _empty_cell(column.index[row], column.name)
    plain = column if column.dtype.kind in "biuf" else column.astype(object)
    numbers = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise AcboValueError(
            f"Row {column.index[row]} has {str(column.iloc[row])!r} as {column.name!r}, which must "
            "hold finite numbers. Correct the row, or leave it out."
        )
    return numbers


def _observed_moves(graph: CausalGraph, rows: Ints) -> Ints:
    """Return the distinct rows, plus one for each unseen level, so that it is reported missing."""
    sizes = [len(part.values) for part in graph.adversary]
    if not sizes:
        return joint_levels(sizes)
    moves = [rows]
    for axis, size in enumerate(sizes):
        absent = np.setdiff1d(np.arange(size), rows[:, axis])
        moves.append(np.outer(absent, np.eye(len(sizes), dtype=np.int64)[axis]))
    return np.unique(np.vstack(moves), axis=0)


def _row_indices(rows: Ints, among: Ints) -> Ints:
    """Return the index of each row in the distinct rows ``among``, or −1 if it is absent."""
    import pandas as pd

    if not among.shape[1]:
        return np.zeros(len(rows), dtype=np.int64)
    return pd.MultiIndex.from_arrays(among.T).get_indexer(pd.MultiIndex.from_arrays(rows.T))


def _empty_cell(label: Any, name: Any) -> ValueError:
    return AcboValueError(
        f"Row {label} has an empty cell for {name!r}. Fill it in, or leave the row out."
    )


def _missing_combination(
    graph: CausalGraph, table: "pd.DataFrame", levels: Ints, first: list[int], gaps: int, size: int
) -> ValueError:
    parts = list(graph.inputs.values())
    named = {part.name: part.values[level] for part, level in zip(parts, first, strict=True)}
    hints = [
        f" No row at all has {named[part.name]!r} as {part.name!r}, whose first values are "
        f"{table[part.name].drop_duplicates().head().tolist()}."
        for part, level, column in zip(parts, first, levels.T, strict=True)
        if level not in column
    ]
    return AcboValueError(
        f"The table has no row for {named}. It lacks {counted(gaps, 'combination')} of {size:,}."
        f"{''.join(hints[:1])} Add rows, list fewer levels, or rule the agent's actions out with "
        "the graph's constraint= or candidates=."
    )
