"""A city ready to play: its depots and regions, and each day's trips and weather."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from numbers import Real
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from acbo_envs.graph import AcboValueError, Floats, Ints, counted, flag, whole_number
from acbo_envs.mobility import geo, readers, synthetic
from acbo_envs.mobility.conditions import weather_on
from acbo_envs.mobility.depots import cluster_regions, place_depots
from acbo_envs.mobility.readers.positions import SWAPPED
from acbo_envs.mobility.readers.trips import Trips
from acbo_envs.mobility.stations import known_stations, station_depots
from acbo_envs.mobility.towns import of_town
from acbo_envs.tables.dates import DAY
from acbo_envs.tables.headings import SPARE

Source: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]] | pd.DataFrame
DEFAULT_REGIONS = 15
MAX_DEPOTS = 2500
OPENING_DAYS = 10  # the first days, which the learners play at random
_STATION_COLUMNS = [
    "id",
    "name",
    "latitude",
    "longitude",
    "docks",
    "dockless",
    "own_hours",
    "depot",
]


class NoDayLeft(AcboValueError):
    """Every trip falls on a weekend or a holiday."""


@dataclass(frozen=True, eq=False)
class City:
    """What ``load_city`` returns.

    Attributes:
        depots: Columns id, latitude, longitude, region (from 0), name, and docks (NaN where
            unknown). An action is a row number.
        days: Columns date, demand, temperature (°C) and rain (mm); a row per round.
        times: The start of each trip on those days in seconds, in the order of replay.
        places: The distinct starting positions.
        origins: Each trip's row in ``places``.
        destinations: The depot nearest each trip's end.
        skipped: Rows that could not be used, by cause.
        left_out: Usable trips that are in no round, by cause.
        changed_stations: Stations that are not one depot each, by what became of them.
        durations: Each trip's duration in seconds, if durations were asked for.
        at_stations: Whether the depots are stations, which may open and close.
        merged: For each station that was merged into another, that one's id.
        stations: Every station that a stock file may name, depot or not: id, name, latitude,
            longitude, docks, dockless, own_hours, and the row of its depot or -1.
        numbered: Whether the depots' ids are only row numbers. A station is then placed by its
            coordinates.
    """

    depots: pd.DataFrame
    days: pd.DataFrame
    times: Floats
    places: Floats
    origins: Ints
    destinations: Ints
    skipped: Mapping[str, int]
    left_out: Mapping[str, int]
    synthetic: bool
    changed_stations: Mapping[str, int] = field(default_factory=dict)
    durations: Floats | None = None
    at_stations: bool = False
    merged: Mapping[str, str] = field(default_factory=dict)
    stations: pd.DataFrame = field(default_factory=lambda: _station_table([]), repr=False)
    numbered: bool = False

    @property
    def depot_positions(self) -> Floats:
        """Latitude and longitude, shape (depots, 2)."""
        return self.depots[["latitude", "longitude"]].to_numpy()

    def to_km(self, positions: Floats) -> Floats:
        """Return kilometres east and north of the depots' median."""
        return geo.to_km(positions, np.median(self.depot_positions, axis=0))


def load_city(
    *,
    trips: Source | None = None,
    weather: Source | None = None,
    stations: Source | None = None,
    depots: Source | int | None = None,
    regions: int | None = None,
    weekends: bool = False,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    temperature_unit: str | None = None,
    rain_unit: str | None = None,
    durations: bool | None = False,
    town: int | None = None,
) -> City:
    """Read a city's files, or without ``trips`` generate the synthetic one.

    Args:
        trips: A file, a list of files, a folder or a DataFrame, like the next three.
        weather: Daily or hourly weather.
        stations: The station table.
        depots: A depot table, or a count for k-means. Unless given: the stations, else up to 116.
        regions: How many to cluster. Unless given: those of the depot file, or else 15.
        weekends: Whether Saturdays and Sundays are rounds too.
        columns: Column names by field, where the usual names do not apply.
        day_first: How to read 01/02/2024, where no other date settles it.
        timezone: The city's time zone, to convert times that are in UTC or carry an offset.
        temperature_unit: "C" or "F".
        rain_unit: "mm" or "in".
        durations: Whether trips take their recorded durations. With None, they do if there are any.
        town: Of an export with several towns, keep only this one; 1 is the busiest.
    """
    weekends = flag("weekends", weekends)
    durations = None if durations is None else flag("durations", durations)
    day_first = None if day_first is None else flag("day_first", day_first)
    regions = None if regions is None else whole_number("regions", regions, 1)
    town = None if town is None else whole_number("town", town, 1)
    if isinstance(depots, Real):
        depots = _checked_count(whole_number("depots", depots, 1))
    elif depots is not None:
        depots = readers.read_depots(depots, columns)
    if trips is None:
        for_files = [weather, stations, columns, day_first, timezone, temperature_unit, rain_unit]
        given = durations or town or any(option is not None for option in for_files)
        if given or isinstance(depots, pd.DataFrame):
            raise AcboValueError(
                "Files and reading options belong to your own city; pass trips= too."
            )
        return _synthetic_city(depots if isinstance(depots, int) else None, regions, weekends)
    if weather is not None:
        units = {"temperature_unit": temperature_unit, "rain_unit": rain_unit}
        weather = readers.read_weather(weather, columns, day_first=day_first, **units)
    stations = None if stations is None else readers.read_stations(stations, columns)
    trips = readers.read_trips(
        trips,
        stations,
        columns,
        day_first=day_first,
        timezone=timezone,
        durations=durations is not False,
    )
    if durations is None and trips.durations is not None and np.isnan(trips.durations).all():
        trips = replace(trips, durations=None)
    trips, elsewhere = of_town(trips, town)
    city = _build(trips, weather, depots, regions, weekends, is_synthetic=False)
    return (
        replace(city, left_out={"in other towns": elsewhere, **city.left_out})
        if elsewhere
        else city
    )


@lru_cache(maxsize=2)
def _synthetic_city(depots: int | None, regions: int | None, weekends: bool) -> City:
    return _build(*synthetic.generate(), depots, regions, weekends, is_synthetic=True)


def _build(
    trips: Trips, weather: Any, depots: Any, regions: int | None, weekends: bool, is_synthetic: bool
) -> City:
    order, left_out = _playable(trips.times, weather, weekends)
    days, demand = np.unique((trips.times[order] // DAY).astype(np.int64), return_counts=True)
    table = {"date": days.astype("datetime64[D]"), "demand": demand} | weather_on(days, weather)
    places, origins = geo.distinct_places(trips.starts)
    changes: dict[str, int] = {}
    if depots is None:
        depots, stations, changes = station_depots(trips, places, origins)
    elif isinstance(depots, pd.DataFrame) and not depots["numbered"].any():
        stations = depots.assign(depot=depots.index)
    else:
        stations = known_stations(trips, places, origins)
    if changes:
        told = "; ".join(f"{count:,} {cause}" for cause, count in changes.items())
        warnings.warn(f"Stations: {told}.", stacklevel=3)
    depots = _depot_table(trips, depots)
    positions = depots[["latitude", "longitude"]].to_numpy()
    _require_same_city(trips.starts, positions)
    end_places, ends = geo.distinct_places(trips.ends)
    destinations = geo.nearest(end_places, positions)[ends]
    if regions is None and "region" in depots:
        labels = pd.factorize(depots["region"].str.zfill(40), sort=True)[0]
    else:
        points = geo.to_km(positions, np.median(positions, axis=0))
        count = regions or min(DEFAULT_REGIONS, len(depots))
        labels = cluster_regions(
            points, geo.nearest(places, positions)[origins], destinations, count
        )
    numbered = "numbered" in depots and bool(depots["numbered"].any())
    named = depots[numbered & (depots["name"] != "")].assign(id="")
    former = zip(depots["id"], depots.get("former_ids", ()), strict=False)
    return City(
        depots=depots.assign(region=labels)[
            ["id", "latitude", "longitude", "region", "name", "docks"]
        ],
        days=pd.DataFrame(table),
        times=trips.times[order],
        places=places,
        origins=origins[order],
        destinations=destinations[order],
        skipped=trips.skipped,
        left_out=left_out,
        synthetic=is_synthetic,
        changed_stations=changes,
        durations=None if trips.durations is None else _filled(trips.durations)[order],
        at_stations="former_ids" in depots,
        merged={old: new for new, olds in former for old in olds},
        stations=_station_table([stations, named]),
        numbered=numbered,
    )


def _station_table(parts: list[pd.DataFrame | None]) -> pd.DataFrame:
    """Join the tables, depots first, so that a name shared by several stations finds a depot."""
    filled = [part for part in parts if part is not None and len(part)]
    table = pd.concat(filled) if filled else pd.DataFrame()
    spare = [column for column in table if column.startswith(SPARE)]
    table = table.reindex(columns=[*_STATION_COLUMNS, *spare])
    table = table.sort_values("depot", key=lambda rows: rows < 0, kind="stable")
    return table.reset_index(drop=True)


def _filled(durations: Floats) -> Floats:
    if (unknown := np.isnan(durations)).all():
        raise AcboValueError(
            "durations=True needs each trip's end time or duration, and the files give neither. "
            "Name the column with --column end_time=NAME or duration=NAME, or use trip_minutes."
        )
    if unknown.any():
        warnings.warn(
            f"The duration of {counted(unknown.sum(), 'trip')} is taken as the median.",
            stacklevel=4,
        )
    return np.where(unknown, np.nanmedian(durations), durations)


def _playable(times: Floats, weather: Any, weekends: bool) -> tuple[Ints, dict[str, int]]:
    """Return the trips to play, by start time and then file order, and counts of those left out."""
    day = (times // DAY).astype(np.int64)
    weekend = ~np.is_busday(day.astype("datetime64[D]")) & (not weekends)
    holiday = np.isin(day, [] if weather is None else weather.index[weather["holiday"]]) & ~weekend
    kept = np.flatnonzero(~weekend & ~holiday)
    if not len(kept):
        raise NoDayLeft(
            f"No day is left to play: weekends have {counted(weekend.sum(), 'trip')} and holidays "
            f"{holiday.sum():,}. Pass weekends=True (--weekends) to keep the first."
        )
    counts = {"on weekends": int(weekend.sum()), "on holidays": int(holiday.sum())}
    return kept[times[kept].argsort(kind="stable")], {why: n for why, n in counts.items() if n}


def _depot_table(trips: Trips, depots: Any) -> pd.DataFrame:
    if not isinstance(depots, pd.DataFrame):
        table = pd.DataFrame(place_depots(trips.starts, depots), columns=["latitude", "longitude"])
        return table.assign(id=list(map(str, table.index)), name="", docks=np.nan, numbered=True)
    _checked_count(len(depots))
    return depots


def _checked_count(count: int) -> int:
    if count > MAX_DEPOTS:
        raise AcboValueError(
            f"{count:,} depots are over the limit of {MAX_DEPOTS:,}. Pass depots=N."
        )
    return count


def _require_same_city(starts: Floats, depots: Floats) -> None:
    centre = geo.centre(starts)

    def reaches(positions: Floats) -> bool:
        return bool(np.hypot(*geo.to_km(positions, centre).T).min() < geo.CITY_KM)

    if not reaches(depots):
        fix = SWAPPED if reaches(depots[:, ::-1]) else "The files must be of the same city."
        raise AcboValueError(
            f"No depot lies within 100 km of the trips, which centre on {centre}. {fix}"
        )
