"""When trips start and end, on the city's clock."""

import re
import warnings
from collections.abc import Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from acbo_envs.graph import AcboValueError, Floats
from acbo_envs.tables.dates import (
    DAY,
    LOCAL,
    Moments,
    UnclearOrder,
    evident_order,
    parse_moments,
)
from acbo_envs.tables.table import Table


def start_times(
    tables: Sequence[Table], day_first: bool | None, zone: str | None
) -> list[tuple[Floats, bool | None]]:
    """Return each table's start times in seconds since 1970, and the ``day_first`` that it used."""
    local = _zone(zone)
    results = []
    in_utc = []
    for table in tables:
        try:
            order, moments = day_first, _moments(table, "start", day_first)
        except UnclearOrder:
            if (order := _inferred_order(table, tables)) is None:
                raise
            moments = _moments(table, "start", order)
        _require_readable(table, moments)
        stated = moments.offsets[~np.isnan(moments.offsets)]
        if len(stated) and not stated.any():
            in_utc.append(table.name)
        results.append((_on_local_clock(moments, local), order))
    if in_utc and local is None:
        warnings.warn(
            f"{in_utc[0]} gives times in UTC, so days end at midnight UTC. For local days, pass "
            "timezone= (--timezone), such as 'Europe/Oslo'.",
            stacklevel=3,
        )
    return results


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise AcboValueError(
            f"Unknown timezone {name!r}. Use a name such as 'Europe/Oslo'."
        ) from None


def _columns(table: Table, end: str) -> list[pd.Series]:
    return [table.cells[field] for field in (f"{end}_time", f"{end}_date") if table.has(field)]


def _moments(table: Table, end: str, day_first: bool | None) -> Moments:
    """Parse the "start" or "end" times. A heading with "local" or "UTC" gives missing offsets."""
    moments = _joined_columns(table, end, day_first)
    heading = table.headings.get(f"{end}_time", table.headings.get(f"{end}_date", "")).casefold()
    offset = LOCAL if "local" in heading else 0 if re.search("utc|gmt", heading) else np.nan
    return moments._replace(offsets=np.where(np.isnan(moments.offsets), offset, moments.offsets))


def _joined_columns(table: Table, end: str, day_first: bool | None) -> Moments:
    """Combine the time and date columns. Either may hold both, and the time column prevails."""
    first, *others = _columns(table, end)
    moments = parse_moments(table.name, first, day_first)
    if others and np.isnan(moments.days + moments.seconds).any():
        second = parse_moments(table.name, others[0], day_first)
        return Moments(*(np.where(np.isnan(a), b, a) for a, b in zip(moments, second, strict=True)))
    if np.isnan(moments.seconds).all():
        return moments
    return moments._replace(seconds=np.nan_to_num(moments.seconds))  # a bare date is midnight


def _order_in(table: Table) -> bool | None:
    return evident_order(pd.concat(_columns(table, "start") + _columns(table, "end")))


def _inferred_order(table: Table, tables: Sequence[Table]) -> bool | None:
    """Infer ``day_first`` from the table's end dates, or else from the other files, if they agree
    and it does not spread this table over a longer period."""
    if (own := _order_in(table)) is not None:
        return own
    orders = set(map(_order_in, tables)) - {None}
    if len(orders) != 1:
        return None
    order = bool(orders.pop())
    days, swapped = (_moments(table, "start", first).days for first in (order, not order))
    if np.nanmax(days) - np.nanmin(days) > np.nanmax(swapped) - np.nanmin(swapped):
        return None
    warnings.warn(
        f"{table.name} does not show whether days or months come first. It is read "
        f"{'day' if order else 'month'} first, like the other files; day_first= overrides that.",
        stacklevel=4,
    )
    return order


def _require_readable(table: Table, moments: Moments) -> None:
    for part, values, field in (
        ("date", moments.days, "start_date"),
        ("time of day", moments.seconds, "start_time"),
    ):
        if len(values) and np.isnan(values).all():
            raise AcboValueError(
                f"{table.name} gives no readable {part}; its first row is "
                f"{table.cells.iloc[0].to_dict()}. Name the column with --column {field}=NAME "
                f"(in Python, columns={{'{field}': 'NAME'}})."
            )


def _on_local_clock(moments: Moments, zone: ZoneInfo | None) -> Floats:
    times = moments.days * DAY + moments.seconds
    if zone is None:
        return times
    in_utc = _in_utc(moments)
    utc = pd.to_datetime(np.floor(in_utc), unit="s", utc=True)
    shift = utc.tz_convert(zone).tz_localize(None) - utc.tz_localize(None)
    return np.where(moments.offsets == LOCAL, times, in_utc + shift.total_seconds().to_numpy())


def _in_utc(moments: Moments) -> Floats:
    return moments.days * DAY + moments.seconds - np.nan_to_num(moments.offsets, posinf=0)


def rounding(times: Floats) -> int:
    """Return the coarsest usual step, in seconds, that all times are multiples of, or else 1."""
    sample = times[:: len(times) // 5000 + 1]
    sample = sample[~np.isnan(sample)]
    steps = [step for step in (3600, 1800, 900, 600, 300, 60) if not (sample % step).any()]
    return max(steps, default=1)


def elapsed_seconds(table: Table, day_first: bool | None) -> tuple[Floats, float]:
    """Return each trip's end time minus its start in seconds, or NaN, and the times' resolution."""
    if not _columns(table, "end"):
        return np.full(len(table.cells), np.nan), 1
    own = _order_in(table)
    start, end = (_moments(table, e, day_first if own is None else own) for e in ("start", "end"))
    undated = np.isnan(end.days)
    seconds = _in_utc(end._replace(days=np.where(undated, start.days, end.days))) - _in_utc(start)
    seconds[undated] %= DAY
    return seconds, rounding(np.append(start.seconds, end.seconds))
