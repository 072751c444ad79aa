"""Reads an operator's trip exports."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from acbo_envs.graph import AcboValueError, Floats, Ints, counted
from acbo_envs.mobility.readers import durations as trip_durations
from acbo_envs.mobility.readers import lookup, names, times
from acbo_envs.mobility.readers.fields import read_city_tables, require
from acbo_envs.mobility.readers.places import lists_stations, stations_in
from acbo_envs.mobility.readers.positions import (
    SWAPPED,
    locates,
    parse_positions,
    typical_position,
)
from acbo_envs.mobility.readers.repeats import find_repeats
from acbo_envs.tables.numbers import written_ids
from acbo_envs.tables.table import Table

_ENDS = ("start", "end")
_OPERATOR_TRIP_TYPES = "(?i)rebalanc|maintenance"
_MIN_TRIPS_FOR_ROUNDING = (
    20  # with fewer trips, round start times may be chance, and bring no warning
)
_MOST_SAMPLED = 200_000
_CELL_DEGREES = 0.004  # about 400 m
_LEAST_IN_ONE_CELL = 0.2  # of a real station's starts, even if it lies where four cells meet
_COARSE_STEPS = {3600: "the hour", 1800: "the half hour", 900: "the quarter hour"}


@dataclass(frozen=True)
class Trips:
    """Usable trips, in file order.

    Attributes:
        times: Start times as seconds since 1970, on the local clock.
        starts, ends: Latitude and longitude, shape (trips, 2).
        stations: The station table, if there is one.
        skipped: How many rows could not be used, by cause.
        start_rows: Each trip's start station as a row of ``stations``, or -1.
        labels: Without a table, the trips' own start_station, start_station_name and end_station.
        durations: In seconds, if they were asked for; NaN where a row gives none.
    """

    times: Floats
    starts: Floats
    ends: Floats
    stations: pd.DataFrame | None = None
    skipped: dict[str, int] = field(default_factory=dict)
    start_rows: Ints | None = None
    labels: pd.DataFrame | None = None
    durations: Floats | None = None


def read_trips(
    source: Any,
    stations: pd.DataFrame | None = None,
    mapping: Mapping[str, str] | None = None,
    *,
    day_first: bool | None = None,
    timezone: str | None = None,
    durations: bool = False,
) -> Trips:
    """Read one file, several, a folder or a DataFrame.

    ``stations`` is from ``read_stations``. Without it, a station table among the files is used.
    """
    found = read_city_tables(source, [names.TRIPS, names.STATIONS], mapping)
    listed = [table for table in found if lists_stations(table) and len(found) > 1]
    if stations is None and listed:
        stations = stations_in(listed)
    others = [table for table in found if not any(table is other for other in listed)]
    tables = _trip_tables(others or found, stations is not None)
    name = tables[0].name + (f" (and {len(tables) - 1} more)" if len(tables) > 1 else "")
    clocks, orders = zip(*times.start_times(tables, day_first, timezone), strict=True)
    start_times = np.concatenate(clocks)
    (starts, start_rows), (ends, _) = (_places(tables, end, stations) for end in _ENDS)
    labels = _without_placeholders(name, _labels(tables), starts) if stations is None else None
    ends = _ends_filled(name, tables, labels, starts, ends)
    usable, skipped = _usable(name, tables, stations, start_times, starts, ends)
    _warn_if_partial(name, tables, start_times[usable])
    start, end = typical_position(starts), typical_position(ends)
    if np.abs(start - end[::-1]).sum() < 1 < np.abs(start - end).sum():
        raise AcboValueError(f"{name}: trips start near {start} but end near {end}. {SWAPPED}")
    return Trips(
        start_times[usable],
        starts.compress(usable, axis=0),
        ends.compress(usable, axis=0),
        stations,
        skipped,
        start_rows[usable],
        None if labels is None else labels[usable],
        np.concatenate([*map(trip_durations.durations, tables, orders)])[usable]
        if durations
        else None,
    )


def _trip_tables(tables: list[Table], has_stations: bool) -> list[Table]:
    """Return the trip tables, checked, without the other files and copies in a folder."""

    def has_trips(table: Table) -> bool:
        return any(f.startswith(_ENDS) and not f.endswith(("time", "date")) for f in table.headings)

    kept: list[Table] = []
    for table in tables:
        timed = {"end_time", "end_date", "duration"} & set(table.headings)
        if not (has_trips(table) or timed) and any(map(has_trips, tables)):
            warnings.warn(f"{table.name} has no trip columns and is left out.", stacklevel=3)
        elif original := next((other for other in kept if other.cells.equals(table.cells)), None):
            warnings.warn(f"{table.name} repeats {original.name} and is left out.", stacklevel=3)
        else:
            _require_trip_columns(table, has_stations)
            kept.append(table)
    return kept


def _require_trip_columns(table: Table, has_stations: bool) -> None:
    needed = [] if table.has("start_date") else ["start_time"]
    for end in _ENDS:
        if locates(table, end):
            continue
        pair, station = [f"{end}_latitude", f"{end}_longitude"], f"{end}_station"
        if table.has(f"{end}_point") and not table.has(station):  # such a column may hold names
            table.cells[station] = table.cells.pop(f"{end}_point")
            table.headings[station] = table.headings.pop(f"{end}_point")
        if not table.has(station) or (any(map(table.has, pair)) and not has_stations):
            needed += pair
    require(table, *needed)
    if not has_stations and not all(locates(table, end) for end in _ENDS):
        raise AcboValueError(
            f"{table.name} names stations but gives no coordinates. Pass the station table as "
            "stations= (--stations), or name the coordinates' columns, as in --column "
            f"start_latitude=NAME. Its columns are {list(table.sample.columns)[:40]}."
        )


def _places(tables: list[Table], end: str, stations: pd.DataFrame | None) -> tuple[Floats, Ints]:
    """Return each trip's coordinates, or else its station's, and that station's row or -1."""
    positions = np.concatenate([parse_positions(t.name, t.cells, end) for t in tables])
    if stations is None:
        return positions, np.full(len(positions), -1)
    rows = np.concatenate([lookup.station_rows(table, end, stations) for table in tables])
    from_station = (np.isnan(positions[:, 0]) | _at_zero(positions)) & (rows >= 0)
    places = stations[["latitude", "longitude"]].to_numpy().take(rows, axis=0)
    return np.where(from_station[:, None], places, positions), rows


def _ends_filled(
    name: str, tables: list[Table], labels: pd.DataFrame | None, starts: Floats, ends: Floats
) -> Floats:
    """Fill unknown ends from the end station, or else with the start, so the trips still count as
    demand. If half or more remain unknown, the file is at fault and they stay NaN."""
    if not (unknown := np.isnan(ends[:, 0]) & ~np.isnan(starts[:, 0])).any():
        return ends
    if labels is not None:
        sites = pd.DataFrame(starts).groupby(labels["start_station"].to_numpy()).median()
        ends[unknown] = sites.drop("", errors="ignore").reindex(labels["end_station"][unknown])
        unknown &= np.isnan(ends[:, 0])
    if 0 < unknown.mean() < 0.5:
        warnings.warn(
            f"{name}: the end of {counted(unknown.sum(), 'trip')} is not known"
            f"{lookup.commonest(tables, 'end_station', unknown)}. They count as demand, and their "
            "bikes go back to where they started.",
            stacklevel=3,
        )
        ends[unknown] = starts[unknown]
    return ends


def _warn_if_partial(name: str, tables: list[Table], start_times: Floats) -> None:
    if all(table.continues for table in tables):
        warnings.warn(
            f"{name} names a further page, so these are only part of the trips. Fetch the pages up "
            "to the last, and pass their folder.",
            stacklevel=3,
        )
    if (
        len(start_times) >= _MIN_TRIPS_FOR_ROUNDING
        and (step := times.rounding(start_times)) in _COARSE_STEPS
    ):
        warnings.warn(
            f"{name}: start times are rounded to {_COARSE_STEPS[step]}, so its riders all set off "
            "at once in a replay, and seem to need more bikes than they do. Use exact times if "
            "you have them.",
            stacklevel=3,
        )


def _at_zero(positions: Floats) -> np.ndarray:
    return (positions[:, 0] == 0) & (positions[:, 1] == 0)


def _usable(
    name: str,
    tables: list[Table],
    stations: pd.DataFrame | None,
    start_times: Floats,
    starts: Floats,
    ends: Floats,
) -> tuple[np.ndarray, dict[str, int]]:
    """Return which rows are usable trips, and the counts of the others by cause."""
    usable = np.ones(len(starts), dtype=bool)
    skipped = {"more cells than the header": sum(len(table.overlong) for table in tables)}
    missing = "no readable {} coordinates" if stations is None else "unknown {} station"
    for cause, bad in [
        ("the type of an operator's own move", np.concatenate(list(map(_by_operator, tables)))),
        ("no readable start time", np.isnan(start_times)),
        (missing.format("start"), np.isnan(starts[:, 0])),
        (missing.format("end"), np.isnan(ends[:, 0])),
        ("a start or end at 0, 0", _at_zero(starts) | _at_zero(ends)),
    ]:
        skipped[cause] = int((bad & usable).sum())
        usable &= ~bad
    cells = [table.cells for table in tables]
    repeated, unsure = find_repeats(cells, np.where(usable, start_times, np.nan), starts, ends)
    skipped["a trip that is listed before"] = int(repeated.sum())
    skipped = {cause: count for cause, count in skipped.items() if count}
    causes = "; ".join(f"{count:,} with {cause}" for cause, count in skipped.items())
    causes = f"{causes or 'it has no rows'}."
    if stations is not None and "unknown" in causes:
        end, places = ("start", starts) if "unknown start" in causes else ("end", ends)
        examples = lookup.commonest(tables, f"{end}_station", np.isnan(places[:, 0]))
        causes = f"{causes[:-1]}{examples}. {lookup.what_was_tried(tables[0], stations)}"
    if not usable.any():
        first = f" The first row is {cells[0].iloc[0].to_dict()}." if len(cells[0]) else ""
        raise AcboValueError(f"{name} has no usable trip: {causes}{first}")
    if skipped:
        warnings.warn(f"{name}: skipped rows: {causes}", stacklevel=3)
    if unsure:
        warnings.warn(
            f"{name}: another trip has the same times and places as {counted(unsure, 'trip')}, "
            "and no id tells whether they are repeats. They count as riders who set off "
            "together. If they are repeats, remove them, or name the trips' id with "
            "--column trip_id=NAME.",
            stacklevel=3,
        )
    return usable & ~repeated, skipped


def _by_operator(table: Table) -> np.ndarray:
    if not table.has("trip_type"):
        return np.zeros(len(table.cells), dtype=bool)
    return table.cells["trip_type"].str.contains(_OPERATOR_TRIP_TYPES).to_numpy(bool)


def _labels(tables: list[Table]) -> pd.DataFrame:
    def ids(table: Table, field: str) -> pd.Series:
        if field.endswith("_name") and not table.has(field):
            field = (
                "start_station"
                if "name" in table.headings.get("start_station", "").lower()
                else field
            )
        if table.has(field):
            return written_ids(table.cells[field])
        blank = pd.Index([""], dtype=object)
        return pd.Series(pd.Categorical.from_codes(np.zeros(len(table.cells), int), blank))

    fields = ("start_station", "start_station_name", "end_station")
    labels = pd.DataFrame({f: union_categoricals([ids(t, f) for t in tables]) for f in fields})
    ends = lookup.in_spelling_of(labels["end_station"], labels["start_station"])
    return labels.assign(end_station=ends.astype("category"))


def _without_placeholders(name: str, labels: pd.DataFrame, starts: Floats) -> pd.DataFrame:
    """Blank the ids that free-floating trips share. Their starts lie all over town."""
    sample = slice(None, None, len(starts) // _MOST_SAMPLED + 1)
    cells = pd.DataFrame(np.floor(starts[sample] / _CELL_DEGREES), columns=["north", "east"])
    cells["id"] = labels["start_station"].to_numpy()[sample]
    counts = cells[cells["id"] != ""].value_counts().groupby("id").agg(["max", "sum"])
    shared = list(counts.index[counts["max"] < _LEAST_IN_ONE_CELL * counts["sum"]])
    if not shared:
        return labels
    warnings.warn(
        f"{name}: trips with the station {', '.join(map(repr, shared[:5]))} start all over town, "
        "so they count as free-floating, and that is no station.",
        stacklevel=3,
    )
    ends = labels[["start_station", "end_station"]].astype(object)
    return labels.assign(**ends.mask(ends.isin(shared), "").astype("category"))
