"""Trip exports."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from acbo_envs.graph import Floats
from acbo_envs.mobility.readers import columns
from acbo_envs.mobility.readers.dates import DAY, parse_moments
from acbo_envs.mobility.readers.numbers import SWAPPED, parse_ids, parse_positions
from acbo_envs.mobility.readers.tables import Table, read_tables

_ENDS = ("start", "end")


@dataclass(frozen=True)
class Trips:
    """Usable trips, in file order.

    Attributes:
        times: Start times as seconds since 1970, on the local clock.
        starts, ends: Latitude and longitude, shape (trips, 2).
        stations: The station table, or else the stations that the trips themselves locate.
        skipped: How many rows could not be used, by cause.
    """

    times: Floats
    starts: Floats
    ends: Floats
    stations: pd.DataFrame | None = None
    skipped: dict[str, int] = field(default_factory=dict)


def read_trips(
    source: Any,
    stations: pd.DataFrame | None = None,
    mapping: Mapping[str, str] | None = None,
    *,
    day_first: bool | None = None,
    timezone: str | None = None,
) -> Trips:
    """Read one file, several, a folder or a DataFrame. ``stations`` is from ``read_stations``."""
    tables = _trip_tables(read_tables(source, columns.TRIPS, mapping), stations is not None)
    name = tables[0].name + f" (and {len(tables) - 1} more)" * (len(tables) > 1)
    cells = pd.concat([table.cells for table in tables]).fillna("")
    times = _start_times(name, cells, day_first, timezone)
    ids = {end: parse_ids(cells[f"{end}_station"]) for end in _ENDS if f"{end}_station" in cells}
    starts, ends = (_positions(name, cells, end, ids.get(end), stations) for end in _ENDS)

    usable = np.ones(len(cells), dtype=bool)
    skipped = {"more cells than the header": sum(len(table.overlong) for table in tables)}
    missing = "no readable {} coordinates" if stations is None else "unknown {} station"
    for cause, bad in [
        ("no readable start time", np.isnan(times)),
        (missing.format("start"), np.isnan(starts[:, 0])),
        (missing.format("end"), np.isnan(ends[:, 0])),
    ]:
        skipped[cause] = int((bad & usable).sum())
        usable &= ~bad
    skipped = {cause: count for cause, count in skipped.items() if count}
    causes = "; ".join(f"{count:,} with {cause}" for cause, count in skipped.items())
    if not usable.any():
        first = f" The first row is {cells.iloc[0].to_dict()}." if len(cells) else ""
        raise ValueError(f"{name} has no usable trip: {causes or 'it has no rows'}.{first}")
    if skipped:
        warnings.warn(f"{name}: skipped rows: {causes}.", stacklevel=2)
    start, end = np.median(starts[usable], axis=0), np.median(ends[usable], axis=0)
    if np.abs(start - end[::-1]).sum() < 1 < np.abs(start - end).sum():
        raise ValueError(f"{name}: trips start near {start} but end near {end}. {SWAPPED}")
    if stations is None and len(ids) == 2:
        stations = _stations_in(pd.concat(ids.values()), np.concatenate([starts, ends]))
    return Trips(times[usable], starts[usable], ends[usable], stations, skipped)


def _trip_tables(tables: list[Table], has_stations: bool) -> list[Table]:
    """Checked, and without the other files and the copies that folders and archives hold."""
    kept: list[Table] = []
    for table in tables:
        if len(table.headings) < 2 and any(len(other.headings) >= 2 for other in tables):
            warnings.warn(f"{table.name} has no trip columns and is left out.", stacklevel=3)
            continue
        if twin := next((other for other in kept if other.cells.equals(table.cells)), None):
            warnings.warn(f"{table.name} repeats {twin.name} and is left out.", stacklevel=3)
            continue
        table.require(*[] if table.has("start_date") else ["start_time"])
        for end in _ENDS:
            pair = f"{end}_latitude", f"{end}_longitude"
            by_station = table.has(f"{end}_station")
            if by_station and not has_stations and not any(map(table.has, pair)):
                raise ValueError(
                    f"{table.name} names stations but gives no coordinates. Pass the station "
                    "table as stations= (--stations)."
                )
            table.require(*[] if by_station and has_stations else pair)
        kept.append(table)
    return kept


def _start_times(
    name: str, cells: pd.DataFrame, day_first: bool | None, zone: str | None
) -> Floats:
    """Either column may hold the date, the time or both; start_time has the first say."""
    given = [
        parse_moments(name, cells[f], day_first) for f in ("start_time", "start_date") if f in cells
    ]
    days, seconds, offsets = (
        np.where(np.isnan(first), last, first)
        for first, last in zip(given[0], given[-1], strict=True)
    )
    for part, values, field_name in (
        ("date", days, "start_date"),
        ("time of day", seconds, "start_time"),
    ):
        if len(cells) and np.isnan(values).all():
            raise ValueError(
                f"{name} gives no readable {part}; its first row is {cells.iloc[0].to_dict()}. "
                f"Name the column with columns={{'{field_name}': 'NAME'}} (--column)."
            )
    if len(given) == 1:  # exports often write midnight as a bare date
        seconds = np.nan_to_num(seconds)
    times = days * DAY + seconds
    if zone is None:
        if (offsets == 0).all() and len(cells):
            warnings.warn(
                f"{name} gives times in UTC, so days end at midnight UTC. For local days, pass "
                "timezone= (--timezone), such as 'Europe/Oslo'.",
                stacklevel=3,
            )
        return times
    try:
        local = ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise ValueError(f"Unknown timezone {zone!r}. Use a name such as 'Europe/Oslo'.") from None
    utc = pd.to_datetime(np.floor(times - np.nan_to_num(offsets)), unit="s", utc=True)
    shift = utc.tz_convert(local).tz_localize(None) - utc.tz_localize(None)
    return times - np.nan_to_num(offsets) + shift.total_seconds().to_numpy()


def _positions(
    name: str, cells: pd.DataFrame, end: str, ids: pd.Series | None, stations: pd.DataFrame | None
) -> Floats:
    """The row's own coordinates, or else its station's, found by id or by name."""
    positions = np.full((len(cells), 2), np.nan)
    if f"{end}_latitude" in cells and f"{end}_longitude" in cells:
        positions = parse_positions(name, cells[f"{end}_latitude"], cells[f"{end}_longitude"])
    if ids is not None and stations is not None:
        places = stations[["latitude", "longitude"]]
        by_key = pd.concat([places.set_axis(stations[key]) for key in ("id", "name")])
        by_key = by_key[~by_key.index.duplicated() & (by_key.index != "")]
        codes, distinct = pd.factorize(ids)
        unplaced = np.isnan(positions[:, 0])
        positions[unplaced] = by_key.reindex(distinct).to_numpy()[codes[unplaced]]
    return positions


def _stations_in(ids: pd.Series, positions: Floats) -> pd.DataFrame | None:
    """Each station at the median of its trips' coordinates, unless most trips are dockless."""
    docked = (ids != "").to_numpy() & ~np.isnan(positions[:, 0]) & positions.any(axis=1)
    if docked.mean() < 0.5:
        return None
    visits = pd.DataFrame(positions[docked], columns=["latitude", "longitude"])
    stations = visits.groupby(ids[docked].array).median().reset_index(names="id")
    return stations.sort_values("id", key=lambda ids: ids.str.zfill(40), ignore_index=True)
