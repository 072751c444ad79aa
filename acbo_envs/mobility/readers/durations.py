"""Reads trip durations. A duration column is the more precise, and timestamps reveal its unit."""

import re
import warnings

import numpy as np
import pandas as pd

from acbo_envs.graph import AcboValueError, Floats
from acbo_envs.mobility.readers.times import elapsed_seconds
from acbo_envs.tables.dates import DAY
from acbo_envs.tables.numbers import parse_numbers
from acbo_envs.tables.table import Table

_UNITS = {r"(?<![a-z])ms|milli": 0.001, "min": 60.0, r"sec|\(s\)": 1.0, r"hour|\(h\)": 3600.0}
_COARSEST_STEP = 900  # seconds; timestamps that are rounded more coarsely cannot reveal the unit
_MAX_DISAGREEMENT = 1.5  # the factor by which the column and the timestamps may typically disagree


def durations(table: Table, day_first: bool | None) -> Floats:
    """Return each trip's duration in seconds, or NaN."""
    seconds, step = elapsed_seconds(table, day_first)
    if table.has("duration") and not np.isnan(stated := _with_units(table.cells["duration"])).all():
        seconds = np.where(stated >= 0, stated, seconds)
    elif table.has("duration") and (readings := _readings(table.cells["duration"])):
        if step <= _COARSEST_STEP and ((readings[0] > 0) & (seconds > 0)).any():
            stated = _best_reading(table, readings, seconds, step)
        else:
            stated = readings[0] * _seconds_per_unit(table, readings[0])
        seconds = np.where(stated >= 0, stated, seconds)
    return np.where(seconds >= 0, seconds, np.nan)


def _with_units(cells: pd.Series) -> Floats:
    """Return the seconds of cells that name their units, such as "601 s" or "1 h 5 min"."""
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct, dtype=object).str.casefold()
    texts = texts.str.replace(r",(\d{3})\b", r"\1", regex=True).str.replace(",", ".")
    texts = texts.where(texts.str.fullmatch(r"(\d[\d.]*\s*[a-z]+\.?\s*)+", na=False)).str.rstrip(
        "."
    )
    texts = texts.str.replace(r"(?<=sec|min|.hr)s\b", "", regex=True)
    return pd.to_timedelta(texts, errors="coerce").dt.total_seconds().to_numpy()[codes]


def _readings(cells: pd.Series) -> list[Floats]:
    """Return the ways to read the cells as numbers, likeliest first. 12:30 is 12 × 60 + 30."""
    grouped = cells.str.replace(r",(\d{3})\b", r"\1", regex=True)
    if not np.isnan(numbers := parse_numbers(grouped)).all():
        return [numbers] if grouped.equals(cells) else [numbers, parse_numbers(cells)]
    codes, distinct = pd.factorize(cells)
    parts = pd.Series(distinct, dtype=object).str.extract(r"(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)")
    numbers = (parts.astype(float).fillna({0: 0}).to_numpy() @ [3600, 60, 1])[codes]
    return [] if np.isnan(numbers).all() else [numbers]


def _best_reading(table: Table, readings: list[Floats], elapsed: Floats, step: float) -> Floats:
    """Return the reading, in the unit that best fits ``elapsed``, or ``elapsed`` if none fits."""
    both = (readings[0] > 0) & (elapsed > 0)
    ratios = [np.nanmedian(elapsed[both] / reading[both]) for reading in readings]
    misfit, best, unit = min(
        (abs(np.log(ratio / unit)), index, unit)
        for index, ratio in enumerate(ratios)
        for unit in [*_UNITS.values(), DAY]
    )
    stated = readings[best] * unit
    if misfit < np.log(_MAX_DISAGREEMENT) or np.median(np.abs(stated - elapsed)[both]) <= max(
        step, 60
    ):
        return stated
    warnings.warn(
        f"{table.name}: {table.headings['duration']} contradicts the start and end times in any "
        "usual unit, so those give the trips' durations.",
        stacklevel=2,
    )
    return elapsed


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
    raise AcboValueError(
        f"{table.name} does not say the unit of {heading}, which is typically {typical:g}. Add "
        "(seconds) or (minutes) to that heading."
    )
