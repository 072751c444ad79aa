"""Actions as an environment takes them: a level index per listed input, else the value itself."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from acbo_envs.graph.errors import AcboValueError
from acbo_envs.graph.parts import Floats, Input, Ints

MAX_JOINT_ACTIONS = 200_000


def check_levels(action: Any, levels: Sequence[int], what: str) -> tuple[int, ...]:
    """Return ``action`` as one level index per entry of ``levels``, checking each one's range."""
    try:
        array = np.asarray(action)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise AcboValueError(f"The {what} must hold whole numbers (level indices), got {action!r}.")
    if array.shape != (len(levels),) and (array.ndim > 0 or len(levels) != 1):
        raise AcboValueError(
            f"The {what} must have shape ({len(levels)},), got shape {array.shape}."
        )
    chosen = array.tolist() if array.ndim else [array.item()]
    if array.dtype.kind == "f":
        if not all(level.is_integer() for level in chosen):
            raise AcboValueError(
                f"The {what} must hold whole numbers (level indices), got {chosen}."
            )
        chosen = [int(level) for level in chosen]
    for level, count in zip(chosen, levels, strict=True):
        if not 0 <= level < count:
            raise AcboValueError(
                f"The {what} {chosen} is out of range: {level} is not a level in 0..{count - 1}."
            )
    return tuple(chosen)


def joint_levels(levels: Sequence[int], max_nonzero: int | None = None) -> Ints:
    """Return every combination of levels, in row-major order."""
    rows = np.zeros((1, 0), dtype=np.int64)
    for count in levels:
        room = np.count_nonzero(rows, axis=1) < (math.inf if max_nonzero is None else max_nonzero)
        choices = np.where(room, count, 1)
        if choices.sum() > MAX_JOINT_ACTIONS:
            raise AcboValueError(
                f"The action space is too large to tabulate: {math.prod(levels):,} joint actions, "
                f"and the limit is {MAX_JOINT_ACTIONS:,}. Use fewer levels or max_interventions."
            )
        level = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        rows = np.column_stack([np.repeat(rows, choices, axis=0), level])
    return rows


def joint_count(levels: Sequence[int], max_nonzero: int | None = None) -> int:
    """Return the number of rows of ``joint_levels``, without building them."""
    if max_nonzero is None:
        return math.prod(levels)
    ways = [1] + [0] * min(max_nonzero, len(levels))  # by the number of nonzero components
    for count in levels:
        ways = [1] + [ways[k] + (count - 1) * ways[k - 1] for k in range(1, len(ways))]
    return sum(ways)


def check_mixed(action: Any, inputs: Sequence[Input], what: str) -> Floats:
    """Check an action that mixes level indices and continuous values, and return it as floats."""
    try:
        array = np.array(action, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise AcboValueError(f"The {what} must hold numbers, got {action!r}.") from None
    if array.shape != (len(inputs),):
        raise AcboValueError(
            f"The {what} must have shape ({len(inputs)},), got shape {array.shape}."
        )
    for part, value in zip(inputs, array.tolist(), strict=True):
        if not math.isfinite(value) and not (part.optional and math.isnan(value)):
            raise AcboValueError(f"The {what} holds NaN or infinity: {array}. Pass finite numbers.")
    listed = [i for i, part in enumerate(inputs) if part.values]
    check_levels(array[listed], [len(inputs[i].values) for i in listed], what)
    return array


def values_of(inputs: Sequence[Input], levels: Any) -> list[Floats]:
    """Convert level indices or continuous values on the last axis to one code array per input."""
    levels = np.asarray(levels)
    return [
        part.codes[levels[..., i].astype(np.int64)] if part.values else levels[..., i]
        for i, part in enumerate(inputs)
    ]


def levels_of(inputs: Sequence[Input], codes: Floats) -> Any:
    """Invert ``values_of`` for rows of codes. A code between levels maps to the nearest."""
    columns = zip(inputs, codes.T, strict=True)
    return np.array([p.nearest_level(column) if p.values else column for p, column in columns]).T
