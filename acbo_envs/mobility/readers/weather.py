"""Reads daily or hourly weather files into one row per day."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs import checks
from acbo_envs.graph import AcboValueError, Floats, Ints
from acbo_envs.mobility.readers import names
from acbo_envs.mobility.readers.fields import (
    read_city_tables,
    require,
    stated_unit,
    units_for,
)
from acbo_envs.tables.dates import days_since_1970, parse_moments
from acbo_envs.tables.numbers import number_and_suffix, parse_ids, parse_numbers
from acbo_envs.tables.table import Table

_TEMPERATURES = ("temperature", "temperature_max", "temperature_min")
_TRACE = r"(?i)^(t|tr|trace|ip)$"
_NO_HOLIDAY = re.compile(
    r"[0fn-]?|false|faux|falso|falsch|(no|non|not|none|nein|nei|kein\w*)\b.*|.*no[nt]?\W*holiday.*"
)
_HOLIDAY = re.compile(r"[1-9tyx]|true|yes|holiday")


def read_weather(
    source: Any,
    mapping: Mapping[str, str] | None = None,
    *,
    day_first: bool | None = None,
    temperature_unit: str | None = None,
    rain_unit: str | None = None,
) -> pd.DataFrame:
    """Return the columns temperature (°C), rain (mm) and holiday, indexed by days since 1970.

    Several places on one day are averaged. Hourly rows give the day's mean temperature and its
    total rain. Unreadable values are NaN.
    """
    checks.one_of("temperature_unit", temperature_unit, [None, "C", "F"])
    checks.one_of("rain_unit", rain_unit, [None, "mm", "in"])
    tables = read_city_tables(source, [names.WEATHER], mapping)
    if not any(table.has("rain") for table in tables):
        warnings.warn(
            f"{tables[0].name} has no column for rain, so only its temperatures are used. If one "
            f"of {list(tables[0].sample.columns)[:40]} is meant, pass --column rain=NAME.",
            stacklevel=2,
        )
    if not any(table.has("temperature") or table.has(*_TEMPERATURES[1:]) for table in tables):
        require(tables[0], "temperature", *([] if _is_dated(tables[0]) else ["date"]))
    useful = [table for table in tables if table.has("rain") or any(map(table.has, _TEMPERATURES))]
    rows = pd.concat([_read_one(t, day_first, temperature_unit, rain_unit) for t in useful])
    daily, hourly = (_per_day(rows[rows["hourly"] == kind]) for kind in (False, True))
    days = daily.combine_first(hourly)  # daily rows override aggregates of hourly ones
    if days["temperature"].isna().all():
        raise AcboValueError(
            f"{useful[0].name} has no readable temperature: {_first_row(useful[0])}."
        )
    return days.assign(holiday=rows.groupby("day")["holiday"].any())


def _per_day(rows: pd.DataFrame) -> pd.DataFrame:
    moments = rows.groupby(["day", "place", "moment"])[["temperature", "rain"]].mean()
    places = moments.groupby(["day", "place"])
    each = {"temperature": places["temperature"].mean(), "rain": places["rain"].sum(min_count=1)}
    return pd.DataFrame(each).groupby("day").mean()


def _first_row(table: Table) -> Any:
    return table.cells.iloc[0].to_dict() if len(table.cells) else "missing"


def _is_dated(table: Table) -> bool:
    return table.has("date") or table.has("day")


def _read_one(
    table: Table, day_first: bool | None, temperature_unit: str | None, rain_unit: str | None
) -> pd.DataFrame:
    days, seconds = _dates(table, day_first)
    dated = ~np.isnan(days)
    if not dated.any():
        first = _first_row(table)
        raise AcboValueError(
            f"{table.name} has no row with a readable date; its first row is {first}."
        )
    for cause, lines in [
        ("no readable date", table.cells.index[~dated]),
        ("more cells than the header", table.overlong),
    ]:
        if len(lines):
            warnings.warn(
                f"{table.name}: skipped rows: {len(lines)} with {cause}, from line {lines[0]}.",
                stacklevel=3,
            )
    cells = table.cells[dated]
    day_numbers = days[dated].astype(np.int64)
    all_seasons = len(np.unique(day_numbers.astype("datetime64[D]").astype("datetime64[M]"))) >= 9

    def measured(field: str) -> Floats:
        if field not in cells:
            return np.full(len(cells), np.nan)
        values = parse_numbers(cells[field].str.replace(_TRACE, "0", regex=True))
        return np.where((values <= -99) | (values >= 999), np.nan, values)  # "missing" codes

    mean, high, low = map(measured, _TEMPERATURES)
    temperature = np.where(np.isnan(mean), (high + low) / 2, mean)
    rain = measured("rain")
    rain[rain < 0] = np.nan
    if table.has("rain") and np.isnan(rain).all():
        warnings.warn(f"{table.name} has no readable rain: {_first_row(table)}.", stacklevel=3)
    if np.mean(temperature > 125) > 0.02:
        raise AcboValueError(
            f"{table.name} has temperatures up to {np.nanmax(temperature):g}. If these are tenths "
            "of a degree, export the file in degrees and in mm or inches."
        )
    unit = temperature_unit or _stated(table, _TEMPERATURES)
    if not unit and not np.isnan(temperature).all():
        unit = _temperature_unit(table.name, temperature, all_seasons)
    rain_unit = rain_unit or _stated(table, ("rain",))
    if not rain_unit and not np.isnan(rain).all():
        rain_unit = _rain_unit(table.name, rain, unit, all_seasons)
    rows = _moments(table.name, cells, day_numbers, seconds[dated])
    return rows.assign(
        temperature=(temperature - 32) / 1.8 if unit == "F" else temperature,
        rain=rain * 25.4 if rain_unit == "in" else rain,
        holiday=_holidays(cells["holiday"]) if table.has("holiday") else False,
    )


def _moments(name: str, cells: pd.DataFrame, days: Ints, seconds: Floats) -> pd.DataFrame:
    """Return each row's day, place and time of day, and whether it is an hourly reading."""
    place, hour, minute = (
        cells.get(f, pd.Series("", cells.index)) for f in ("place", "hour", "minute")
    )
    moment = [
        f"{s:g} {h} {m}" for s, h, m in zip(np.nan_to_num(seconds), hour, minute, strict=True)
    ]
    rows = pd.DataFrame({"day": days, "place": place.tolist(), "moment": moment})
    hourly = rows.groupby(["day", "place"])["moment"].nunique().max() > 1
    # Among hourly rows, a bare date means midnight, or the whole day if midnight has its own row.
    bare = np.isnan(seconds) & (hour == "").to_numpy(bool)
    whole_day = bare & (np.isin(days, days[seconds == 0]) | ("hour" in cells))
    if (most := rows[~whole_day].value_counts().max()) >= 4 and "rain" in cells:
        warnings.warn(
            f"{name} has up to {most} rows for one time. They are averaged, as different places. "
            "If they are hours, whose rain adds up, name their column with --column hour=NAME.",
            stacklevel=4,
        )
    return rows.assign(hourly=hourly & ~whole_day)


def _holidays(cells: pd.Series) -> np.ndarray:
    """Flag holidays: any text but a "no", or a word that most days have, such as "Workday"."""
    flags = [re.sub("_", " ", flag.casefold()) for flag in parse_ids(cells)]
    usual = pd.Series(flags).mode()[0]
    ordinary = usual if flags.count(usual) > max(len(flags) / 2, 1) else ""
    return np.array(
        [
            bool(_HOLIDAY.fullmatch(flag)) or not (flag == ordinary or _NO_HOLIDAY.fullmatch(flag))
            for flag in flags
        ]
    )


def _dates(table: Table, day_first: bool | None) -> tuple[Floats, Floats]:
    if table.has("date") or not table.has("year", "month", "day"):
        field = "day" if table.has("day") and not table.has("date") else "date"
        require(table, field)
        days, seconds, _ = parse_moments(table.name, table.cells[field], day_first)
        if not (np.isnan(days).all() and table.has("year", "month", "day")):
            return days, seconds
        table.cells["hour"] = table.cells["date"]  # a column "time" that holds only the clock
    parts = (parse_numbers(table.cells[part]) for part in ("year", "month", "day"))
    days = np.array(list(map(days_since_1970, *parts)), dtype=float)
    return days, np.full(len(days), np.nan)


def _stated(table: Table, fields: tuple[str, ...]) -> str | None:
    """Return the unit that the headings or the cells state, if any."""
    units: set[str | None] = set()
    for field in filter(table.has, fields):
        units.add(stated_unit(field, table.headings[field]))
        suffixes = {number_and_suffix(text)[1] for text in table.cells[field].unique()}
        units |= {units_for(field).get(suffix) for suffix in suffixes}
    if len(stated := sorted(filter(None, units))) > 1:
        raise AcboValueError(f"{table.name} mixes the units {stated}. Convert it to one of them.")
    return stated[0] if stated else None


def _temperature_unit(name: str, values: Floats, all_seasons: bool) -> str:
    """Infer the unit: no city has days that average 45 °C, or a year that stays below 45 °F."""
    if np.mean(values > 45) > 0.02:
        return "F"
    if all_seasons:
        return "C"
    raise AcboValueError(
        f"{name} does not say whether its temperatures ({np.nanmin(values):g} to "
        f"{np.nanmax(values):g}) are °C or °F. Pass temperature_unit='C' or 'F' "
        "(--temperature-unit)."
    )


def _rain_unit(name: str, values: Floats, temperature_unit: str | None, all_seasons: bool) -> str:
    """Infer the unit: a day with 15 inches is extremely rare, and most years have one of 15 mm."""
    wettest = np.nanmax(values)
    if wettest > 15 or wettest == 0:
        return "mm"
    if all_seasons and temperature_unit == "F":
        return "in"
    raise AcboValueError(
        f"{name} does not say whether its rain (up to {wettest:g}) is in mm or inches. "
        "Pass rain_unit='mm' or 'in' (--rain-unit)."
    )
