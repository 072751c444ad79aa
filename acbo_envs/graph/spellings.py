"""Which of an input's levels a value in a user's table stands for."""

import math
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from acbo_envs.graph.columns import Table
from acbo_envs.graph.errors import AcboValueError
from acbo_envs.graph.parts import Floats, Input

_FLOAT32_RTOL = 1e-6  # a little over the relative rounding error of a float32
_SPREADSHEET_RTOL = 1e-14  # a little over that of a spreadsheet
_MAX_STEP_FRACTION = 1e-3


def plain_column(table: Table, name: str) -> list[Any]:
    """Return a column as Python numbers and strings, with None for an empty cell."""
    cells = (v.item() if isinstance(v, np.generic) else v for v in table.column(name))
    return [None if is_blank(cell) else cell for cell in cells]


def is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def column_codes(part: Input, table: Table) -> Floats:
    """Return the codes in an input's column. Each cell must hold a value that the input allows."""
    column = plain_column(table, part.name)
    known = dict(zip(part.values, part.codes.tolist(), strict=True))
    known |= {None: math.nan} if part.optional else {}
    for label, value in zip(table.labels, column, strict=True):
        if value not in known:
            if (code := _possible_code(part, value)) is None:
                within = f"within {part.bounds}" if part.bounds else "finite numbers"
                raise AcboValueError(
                    f"Row {label} of {table.title} has {value!r} as {part.name!r}, whose values "
                    f"are {list(part.values) or within}. Correct the row or the input."
                )
            known[value] = code
    return np.array([known[value] for value in column], dtype=float)


def _possible_code(part: Input, value: Any) -> float | None:
    if value is None or not (part.labelled or isinstance(value, Real)):
        return None
    if part.values:
        return listed_code(part, value)
    number = float(value)
    low, high = part.bounds or (0 if part.log else -math.inf, math.inf)
    inside = low <= number <= high and math.isfinite(number) and (number > 0 or not part.log)
    return number if inside and (number.is_integer() or not part.integer) else None


def listed_code(part: Input, value: Any) -> float | None:
    """Return the code of the level that a value matches, allowing for storage formats, or None.

    For an input without strings, the value must be a number.
    """
    if part.labelled:
        places = (part.values.index(s) for s in _spellings(value) if s in part.values)
        return next(map(float, places), None)
    if value in part.values:
        return float(value)
    if not part.ordered and float(value).is_integer():  # ids must match exactly
        return None
    level = part.codes.item(part.nearest_level(value))
    same = is_stored_form(value, level) or abs(value - level) <= _tolerance(part, level)
    return level if same else None


def is_stored_form(number: Any, exact: Any) -> Any:
    """Return whether ``number`` is ``exact`` as rounded by a float32 or a spreadsheet."""
    with np.errstate(over="ignore"):
        single = np.asarray(exact).astype(np.float32).astype(float)
    return (number == single) | (np.abs(number - exact) <= _SPREADSHEET_RTOL * np.abs(exact))


def _tolerance(part: Input, level: float) -> float:
    """Return a level's rounding tolerance, capped so that far from 0 it cannot span a step."""
    steps = np.abs(part.codes - level)
    if not (part.ordered and (steps > 0).any()):
        return 0.0
    step = steps[steps > 0].min()
    size = level if part.log else max(abs(level), step)
    return min(_FLOAT32_RTOL * size, _MAX_STEP_FRACTION * step)


def _spellings(value: Any) -> list[Any]:
    """List a value's forms: one text cell turns a column to text, and one blank to floats."""
    text = str(value).strip()
    if isinstance(value, Real):
        return [value, text, text.removesuffix(".0")]
    if not isinstance(value, str):
        return [text]
    with suppress(ValueError):
        return [value, text, int(text) if text.isdigit() else float(text)]
    return [value, text]
