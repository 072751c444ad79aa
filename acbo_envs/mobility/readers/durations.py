"""How long trips take. A duration column is finer than the clocks, which tell how to read it."""

import re
import warnings

import numpy as np
import pandas as pd

from acbo_envs.graph import Floats
from acbo_envs.mobility.readers.times import by_the_clocks
from acbo_envs.tables.dates import DAY
from acbo_envs.tables.numbers import parse_numbers
from acbo_envs.tables.table import Table

_UNITS = {r"(?<![a-z])ms|milli": 0.001, "min": 60.0, r"sec|\(s\)": 1.0, r"hour|\(h\)": 3600.0}
_COARSE = 900  # clocks that are rounded to more seconds say nothing of a ride's length
_CONTRADICTS = 1.5  # as a ratio of typical durations, beyond the clocks' rounding


def durations(table: Table, day_first: bool | None) -> Floats:
    """Seconds, or NaN."""
    seconds, step = by_the_clocks(table, day_first)
    if table.has("duration") and (readings := _readings(table.cells["duration"])):
        if step <= _COARSE and ((readings[0] > 0) & (seconds > 0)).any():
            stated = _nearest_the_clocks(table, readings, seconds, step)
        else:
            stated = readings[0] * _seconds_per_unit(table, readings[0])
        seconds = np.where(stated >= 0, stated, seconds)
    return np.where(seconds >= 0, seconds, np.nan)


def _readings(cells: pd.Series) -> list[Floats]:
    """The numbers that the cells may mean, the likeliest first. 12:30 is 750 of its last unit."""
    grouped = cells.str.replace(r",(\d{3})\b", r"\1", regex=True)
    if not np.isnan(numbers := parse_numbers(grouped)).all():
        return [numbers] if grouped.equals(cells) else [numbers, parse_numbers(cells)]
    codes, distinct = pd.factorize(cells)
    parts = pd.Series(distinct, dtype=object).str.extract(r"(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)")
    numbers = (parts.astype(float).fillna({0: 0}).to_numpy() @ [3600, 60, 1])[codes]
    return [] if np.isnan(numbers).all() else [numbers]


def _nearest_the_clocks(
    table: Table, readings: list[Floats], clocks: Floats, step: float
) -> Floats:
    """The reading and the unit that agree best with the clocks, or the clocks if none does."""
    both = (readings[0] > 0) & (clocks > 0)
    ratios = [np.nanmedian(clocks[both] / reading[both]) for reading in readings]
    misfit, best, unit = min(
        (abs(np.log(ratio / unit)), index, unit)
        for index, ratio in enumerate(ratios)
        for unit in [*_UNITS.values(), DAY]
    )
    stated = readings[best] * unit
    if misfit < np.log(_CONTRADICTS) or np.median(np.abs(stated - clocks)[both]) <= max(step, 60):
        return stated
    warnings.warn(
        f"{table.name}: {table.headings['duration']} contradicts the start and end times in any "
        "usual unit, so those give the trips' durations.",
        stacklevel=2,
    )
    return clocks


def _seconds_per_unit(table: Table, stated: Floats) -> float:
    heading, typical = table.headings["duration"], np.nanmedian(stated)
    colons = table.cells["duration"].iloc[:1000].str.count(":").max()
    for pattern, unit in _UNITS.items():
        if not colons and re.search(pattern, heading, re.IGNORECASE):
            return unit
    if colons > 1 or 180 <= typical <= 3600:  # a typical ride takes 3 to 60 minutes
        return 1
    if 2 <= typical <= 60:
        return 60
    raise ValueError(
        f"{table.name} does not say the unit of {heading}, which is typically {typical:g}. Add "
        "(seconds) or (minutes) to that heading."
    )
