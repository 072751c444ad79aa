"""Daily weather."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs import checks
from acbo_envs.graph import Floats
from acbo_envs.mobility.readers import columns
from acbo_envs.mobility.readers.dates import days_since_1970, parse_moments
from acbo_envs.mobility.readers.numbers import number_and_suffix, parse_ids, parse_numbers
from acbo_envs.mobility.readers.tables import Table, read_tables

_TEMPERATURES = ("temperature", "temperature_max", "temperature_min")
_NO_HOLIDAY = ["", "0", "false", "f", "no", "n", "-"]


def read_weather(
    source: Any,
    mapping: Mapping[str, str] | None = None,
    *,
    day_first: bool | None = None,
    temperature_unit: str | None = None,
    rain_unit: str | None = None,
) -> pd.DataFrame:
    """Columns temperature (°C), rain (mm) and holiday, indexed by days since 1970.

    Several places on one day are averaged. Hourly rows give the day's mean temperature and its
    total rain. Unreadable values are NaN.
    """
    checks.one_of("temperature_unit", temperature_unit, [None, "C", "F"])
    checks.one_of("rain_unit", rain_unit, [None, "mm", "in"])
    tables = read_tables(source, columns.WEATHER, mapping)
    rows = pd.concat([_read_one(t, day_first, temperature_unit, rain_unit) for t in tables])
    moments = rows.groupby(["day", "seconds"]).mean().groupby("day")
    return pd.DataFrame(
        {
            "temperature": moments["temperature"].mean(),
            "rain": moments["rain"].sum(min_count=1),
            "holiday": moments["holiday"].max() > 0,
        }
    )


def _read_one(
    table: Table, day_first: bool | None, temperature_unit: str | None, rain_unit: str | None
) -> pd.DataFrame:
    table.require("rain", *[] if table.has(*_TEMPERATURES[1:]) else ["temperature"])
    days, seconds = _dates(table, day_first)
    dated = ~np.isnan(days)
    if not dated.any():
        first = table.cells.iloc[0].to_dict() if len(days) else "missing"
        raise ValueError(f"{table.name} has no row with a readable date; its first row is {first}.")
    for cause, lines in [
        ("no readable date", table.cells.index[~dated]),
        ("more cells than the header", table.overlong),
    ]:
        if len(lines):
            warnings.warn(
                f"{table.name}: skipped rows: {len(lines)} with {cause}, from line {lines[0]}.",
                stacklevel=3,
            )
    cells, days = table.cells[dated], days[dated].astype(np.int64)
    all_seasons = len(np.unique(days.astype("datetime64[D]").astype("datetime64[M]"))) >= 9

    def measured(field: str) -> Floats:
        if field not in cells:
            return np.full(len(cells), np.nan)
        values = parse_numbers(cells[field].str.replace(r"(?i)^(t|tr|trace)$", "0", regex=True))
        return np.where((values <= -99) | (values >= 999), np.nan, values)  # "missing" codes

    mean, high, low = map(measured, _TEMPERATURES)
    temperature, rain = np.where(np.isnan(mean), (high + low) / 2, mean), measured("rain")
    rain[rain < 0] = np.nan
    for what, values in (("temperature", temperature), ("rain", rain)):
        if np.isnan(values).all():
            raise ValueError(f"{table.name} has no readable {what}: {cells.iloc[0].to_dict()}.")
    if np.mean(temperature > 125) > 0.02:
        raise ValueError(
            f"{table.name} has temperatures up to {np.nanmax(temperature):g}. If these are tenths "
            "of a degree, export the file in degrees and in mm or inches."
        )
    unit = temperature_unit or _stated(table, _TEMPERATURES)
    unit = unit or _temperature_unit(table.name, temperature, all_seasons)
    rain_unit = (
        rain_unit or _stated(table, ("rain",)) or _rain_unit(table.name, rain, unit, all_seasons)
    )
    flags = parse_ids(cells.get("holiday", pd.Series("", cells.index))).str.casefold()
    return pd.DataFrame(
        {
            "day": days,
            "seconds": np.nan_to_num(seconds[dated]),
            "temperature": (temperature - 32) / 1.8 if unit == "F" else temperature,
            "rain": rain * 25.4 if rain_unit == "in" else rain,
            "holiday": ~flags.isin(_NO_HOLIDAY).to_numpy(),
        }
    )


def _dates(table: Table, day_first: bool | None) -> tuple[Floats, Floats]:
    if table.has("year", "month", "day") and not table.has("date"):
        parts = (parse_numbers(table.cells[part]) for part in ("year", "month", "day"))
        days = np.array(list(map(days_since_1970, *parts)), dtype=float)
        return days, np.zeros(len(days))
    field = "day" if table.has("day") and not table.has("date") else "date"
    table.require(field)
    return parse_moments(table.name, table.cells[field], day_first)[:2]


def _stated(table: Table, fields: tuple[str, ...]) -> str | None:
    """The unit that the headings or the cells give."""
    units: set[str | None] = set()
    for field in filter(table.has, fields):
        units.add(columns.stated_unit(field, table.headings[field]))
        suffixes = {number_and_suffix(text)[1] for text in table.cells[field].unique()}
        units |= {columns.units_for(field).get(suffix) for suffix in suffixes}
    if len(stated := sorted(filter(None, units))) > 1:
        raise ValueError(f"{table.name} mixes the units {stated}. Convert it to one of them.")
    return stated[0] if stated else None


def _temperature_unit(name: str, values: Floats, all_seasons: bool) -> str:
    """No city has days that average 45 °C, or a year that stays below 45 °F."""
    if np.mean(values > 45) > 0.02:
        return "F"
    if all_seasons:
        return "C"
    raise ValueError(
        f"{name} does not say whether its temperatures ({np.nanmin(values):g} to "
        f"{np.nanmax(values):g}) are °C or °F. Pass temperature_unit='C' or 'F' "
        "(--temperature-unit)."
    )


def _rain_unit(name: str, values: Floats, temperature_unit: str, all_seasons: bool) -> str:
    """15 inches in a day is a once-in-a-lifetime storm; 15 mm comes in any but a desert year."""
    wettest = np.nanmax(values)
    if wettest > 15 or wettest == 0:
        return "mm"
    if all_seasons and temperature_unit == "F":
        return "in"
    raise ValueError(
        f"{name} does not say whether its rain (up to {wettest:g}) is in mm or inches. "
        "Pass rain_unit='mm' or 'in' (--rain-unit)."
    )
