"""Dates and clock times as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from acbo_envs.graph import Floats

DAY = 86_400
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = (date(1899, 12, 30) - _EPOCH).days
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = (
    r"(?i)^(?P<date>.*?)[T\s,\x{a0}]*(?:(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:\.\d+)?))?[\s\x{a0}\x{202f}]*(?P<half>[ap]\.?m\.?)?\s*"
    r"(?P<utc>Z|UTC|GMT)?(?:(?P<zone_hours>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?)?$"
)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年 ]*(\d{1,2})[-/.月 ]*(\d{1,2})日?")


class Moments(NamedTuple):
    """Days since 1970, seconds since midnight, and seconds ahead of UTC; NaN where not given."""

    days: Floats
    seconds: Floats
    offsets: Floats


def parse_moments(name: str, cells: pd.Series, day_first: bool | None) -> Moments:
    """Each cell may hold a date, a clock time or both. 24:00 is the end of its day."""
    codes, distinct = pd.factorize(cells)
    parts = pc.extract_regex(pa.array(distinct.to_numpy(dtype=object), pa.string()), _CLOCK)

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

    date_codes, dates = pd.factorize(pc.struct_field(parts, "date").fill_null("").to_pandas())
    dates = [unicodedata.normalize("NFKC", text).casefold() for text in dates]
    day_first = _day_comes_first(name, dates, day_first)
    parsed = np.reshape([_parse_date(text, day_first) for text in dates], (-1, 3))[date_codes]
    parsed[impossible] = seconds[impossible] = np.nan
    seconds = np.where(np.isnan(seconds), parsed[:, 1], seconds)
    offsets = np.where(np.isnan(offsets), parsed[:, 2], offsets)
    return Moments(parsed[codes, 0], seconds[codes], offsets[codes])


def _day_comes_first(name: str, dates: Sequence[str], option: bool | None) -> bool:
    pairs = {d: (int(m[1]), int(m[2])) for d in dates if (m := _YEAR_LAST.fullmatch(d))}
    day_first = [text for text, (first, second) in pairs.items() if second <= 12 < first]
    month_first = [text for text, (first, second) in pairs.items() if first <= 12 < second]
    unclear = [text for text, (first, second) in pairs.items() if first != second]
    if bool(day_first) != bool(month_first):
        return bool(day_first)
    if option is not None or not unclear:
        return bool(option)
    problem = (
        f"has both {day_first[0]} and {month_first[0]}"
        if day_first
        else f"has dates such as {unclear[0]}, which could be day first or month first"
    )
    raise ValueError(
        f"{name} {problem}. Pass day_first=True or False (--day-first, --month-first)."
    )


def _parse_date(text: str, day_first: bool) -> tuple[float, float, float]:
    """As the fields of ``Moments``. Only a bare number can carry a time of day here."""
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
    return days_since_1970(year, month, day), np.nan, np.nan


def _parse_serial(number: float) -> tuple[float, float, float]:
    if number <= 1:  # a spreadsheet's time of day
        return np.nan, round(number * DAY), np.nan
    if 25_000 < number < 80_000:  # a spreadsheet's date
        days, seconds = divmod(round(number * DAY), DAY)
        return days + _SPREADSHEET_EPOCH, seconds or np.nan, np.nan
    for per_second in (1, 1000):  # Unix time
        if 5e8 < number / per_second < 5e9:
            return *divmod(number / per_second, DAY), 0
    return np.nan, np.nan, np.nan


def days_since_1970(year: float, month: float, day: float) -> float:
    """NaN for a date that does not exist or is outside 1900 to 2199. Year 19 is 2019."""
    if 0 < year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (
            (date(int(year), int(month), int(day)) - _EPOCH).days if 1900 <= year < 2200 else np.nan
        )
    except (ValueError, OverflowError):
        return np.nan
