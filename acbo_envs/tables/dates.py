"""Dates and clock times as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from acbo_envs.graph import AcboValueError, Floats
from acbo_envs.tables.numbers import as_arrow, cast

DAY = 86_400
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = (date(1899, 12, 30) - _EPOCH).days
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = (
    r"(?i)^(?P<date>.*?)[T\s,\x{a0}]*(?:(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:\.\d+)?))?[\s\x{a0}\x{202f}]*(?P<half>[ap]\.?m\.?)?\s*"
    r"[(\[]?(?:(?P<utc>Z|UTC|GMT)|(?P<local>[A-Z]{2,4}T|ME[S]?Z))?"
    r"(?:(?P<zone_hours>[+-]\d\d?):?(?P<zone_minutes>\d\d)?)?[)\]]?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)([0-2]\d)(\d\d)?(\d\d)?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年 ]*(\d{1,2})[-/.月 ]*(\d{1,2})日?")


# The offset of a time that names its zone, as in "07:05 (EST)", and so is on the local clock.
LOCAL = np.inf


class UnclearOrder(AcboValueError):
    """Raised when no date shows whether the day or the month comes first."""


class Moments(NamedTuple):
    """Days since 1970, seconds since midnight, and seconds ahead of UTC; NaN where not given."""

    days: Floats
    seconds: Floats
    offsets: Floats


def parse_moments(name: str, cells: pd.Series, day_first: bool | None) -> Moments:
    """Parse cells that hold a date, a clock time or both. 24:00 is the end of its day."""
    quick = _parse_iso(cells) or _parse_milliseconds(cells) or _parse_split(name, cells, day_first)
    return quick or _parse(name, cells, day_first)


def _parse_milliseconds(cells: pd.Series) -> Moments | None:
    """Take a fast path if all cells are Unix times in milliseconds, or else return None."""
    if (numbers := cast(cells, pa.float64())) is None:
        return None
    seconds = numbers.to_numpy(zero_copy_only=False) / 1000
    if ((seconds <= 5e8) | (seconds >= 5e9)).any() or np.isnan(seconds).all():
        return None
    return Moments(seconds // DAY, seconds % DAY, np.zeros(len(seconds)))


def _parse_iso(cells: pd.Series) -> Moments | None:
    """Take a fast path if all cells are ISO 8601 date-times, all naive or all in UTC."""
    text = as_arrow(cells)
    if not len(text) or pc.min(pc.binary_length(text)).as_py() < 16:
        return None
    utc = any(pc.all(pc.ends_with(text, end)).as_py() for end in ("Z", "+00:00"))
    if (stamps := cast(cells, pa.timestamp("ns", "UTC" if utc else None))) is None:
        return None
    days, rest = np.divmod(stamps.cast(pa.int64()).to_numpy(), DAY * 10**9)
    days = np.where(days < days_since_1970(1900, 1, 1), np.nan, days)
    return Moments(days, rest / 1e9, np.full(len(days), 0 if utc else np.nan))


def _parse_split(name: str, cells: pd.Series, day_first: bool | None) -> Moments | None:
    """Take a fast path if all cells are "date time": each half has few distinct values to parse."""
    parts = pc.split_pattern(as_arrow(cells), " ", max_splits=1)
    if not len(parts) or len(parts.flatten()) != 2 * len(parts):
        return None
    dates, clocks = (
        pd.Series(pd.arrays.ArrowStringArray(pc.list_element(parts, i))) for i in (0, 1)
    )
    if not all(_YEAR_LAST.fullmatch(d) or _YEAR_FIRST.fullmatch(d) for d in dates.unique()):
        return None
    _, seconds, offsets = _parse(name, clocks, True)
    days = _parse(name, dates, day_first).days
    return Moments(np.where(np.isnan(seconds), np.nan, days), seconds, offsets)


def _parse(name: str, cells: pd.Series, day_first: bool | None) -> Moments:
    codes, distinct = pd.factorize(cells)
    parts = pc.extract_regex(as_arrow(distinct), _CLOCK)

    def number(part: str) -> Floats:
        text = pc.struct_field(parts, part)
        return pc.cast(pc.if_else(pc.equal(text, ""), None, text), pa.float64()).to_numpy(False)

    def starts(part: str, prefix: str) -> np.ndarray:
        found = pc.starts_with(pc.struct_field(parts, part), prefix, ignore_case=True)
        return found.fill_null(False).to_numpy(False)

    hour, minute, second = number("hour"), number("minute"), np.nan_to_num(number("second"))
    morning, afternoon = starts("half", "a"), starts("half", "p")
    hour = np.where((morning | afternoon) & (hour <= 12), hour % 12 + 12 * afternoon, hour)
    seconds = hour * 3600 + minute * 60 + second
    impossible = (minute > 59) | (second >= 61) | (hour > 24)
    sign = np.where(starts("zone_hours", "-"), -1, 1)
    offsets = number("zone_hours") * 3600 + sign * 60 * np.nan_to_num(number("zone_minutes"))
    offsets[np.isnan(offsets) & (starts("utc", "z") | starts("utc", "u") | starts("utc", "g"))] = 0

    named = pc.not_equal(pc.struct_field(parts, "local"), "").fill_null(False).to_numpy(False)
    offsets[np.isnan(offsets) & named] = LOCAL

    date_codes, dates = pd.factorize(pc.struct_field(parts, "date").fill_null("").to_pandas())
    dates = [unicodedata.normalize("NFKC", text).casefold() for text in dates]
    day_first = _day_comes_first(name, dates, day_first)
    parsed = np.reshape([_parse_date(text, day_first) for text in dates], (-1, 3))[date_codes]
    parsed[impossible] = seconds[impossible] = np.nan
    seconds = np.where(np.isnan(seconds), parsed[:, 1], seconds)
    offsets = np.where(np.isnan(offsets), parsed[:, 2], offsets)
    return Moments(parsed[codes, 0], seconds[codes], offsets[codes])


def evident_order(cells: pd.Series) -> bool | None:
    """Return whether the day comes first, or None if the dates do not settle it."""
    day_first, month_first, _ = _order_evidence(
        cells.str.replace(r"[T\s,].*", "", regex=True).unique()
    )
    return bool(day_first) if bool(day_first) != bool(month_first) else None


def _order_evidence(dates: Iterable[str]) -> tuple[list[str], list[str], list[str]]:
    """Return the dates that prove day first, that prove month first, and where order matters."""
    pairs = {d: (int(m[1]), int(m[2])) for d in dates if (m := _YEAR_LAST.fullmatch(d))}
    return (
        [text for text, (first, second) in pairs.items() if second <= 12 < first],
        [text for text, (first, second) in pairs.items() if first <= 12 < second],
        [text for text, (first, second) in pairs.items() if first != second],
    )


def _day_comes_first(name: str, dates: Iterable[str], option: bool | None) -> bool:
    day_first, month_first, unclear = _order_evidence(dates)
    if bool(day_first) != bool(month_first):
        return bool(day_first)
    if option is not None or not unclear:
        return bool(option)
    fix = "Pass day_first=True or False (--day-first, --month-first)."
    if day_first:
        raise AcboValueError(f"{name} has both {day_first[0]} and {month_first[0]}. {fix}")
    raise UnclearOrder(
        f"{name} has dates such as {unclear[0]}, which could be day first or month first. {fix}"
    )


def _parse_date(text: str, day_first: bool) -> tuple[float, float, float]:
    """Return the three fields of ``Moments``. Only a bare number can carry a time of day here."""
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups())
        return days_since_1970(year, month, day), 3600 * hour + 60 * minute + second, np.nan
    if re.fullmatch(r"\d+([.,]\d+)?", text) and not re.fullmatch(r"\d{8}", text):
        return _parse_serial(float(text.replace(",", ".")))
    months = [_MONTHS.index(w[:3]) + 1 for w in re.findall("[a-z]+", text) if w[:3] in _MONTHS]
    numbers = re.findall(r"\d+", text)
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, found.groups())
    elif found := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, found.groups())
        day, month = (first, second) if day_first else (second, first)
    elif len(months) == 1 and len(numbers) == 2:
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        month = months[0]
    else:
        return np.nan, np.nan, np.nan
    year = 2000 if not year and numbers[-1] == "00" else year  # "0000" is a missing date
    return days_since_1970(year, month, day), np.nan, np.nan


def _parse_serial(number: float) -> tuple[float, float, float]:
    if number <= 1:  # a spreadsheet's time of day
        return np.nan, round(number * DAY), np.nan
    if 25_000 < number < 80_000:  # a spreadsheet's date
        days, seconds = divmod(round(number * DAY), DAY)
        return days + _SPREADSHEET_EPOCH, seconds or np.nan, np.nan
    for per_second in (1, 10**3, 10**6, 10**9):  # Unix time
        if 5e8 < number / per_second < 5e9:
            return *divmod(number / per_second, DAY), 0
    return np.nan, np.nan, np.nan


def days_since_1970(year: float, month: float, day: float) -> float:
    """Count the days, or return NaN for an invalid date or one outside 1900–2199. 19 is 2019."""
    if 0 < year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (
            (date(int(year), int(month), int(day)) - _EPOCH).days if 1900 <= year < 2200 else np.nan
        )
    except (ValueError, OverflowError):
        return np.nan
