"""A city ready to play: its depots and regions, and each day's trips and weather."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs import checks
from acbo_envs.graph import Floats, Ints
from acbo_envs.mobility import geo, readers, synthetic
from acbo_envs.mobility.depots import cluster_regions, place_depots
from acbo_envs.mobility.readers.dates import DAY
from acbo_envs.mobility.readers.numbers import SWAPPED
from acbo_envs.mobility.readers.trips import Trips

DEFAULT_DEPOTS, DEFAULT_REGIONS, MAX_DEPOTS = 116, 15, 2500


class NoDayLeft(ValueError):
    """Every trip falls on a weekend or a holiday."""


@dataclass(frozen=True, eq=False)
class City:
    """What ``load_city`` returns.

    Attributes:
        depots: Columns id, latitude, longitude and region (from 0). An action is a row number.
        days: Columns date, demand, temperature (°C) and rain (mm); a row per round.
        times: The start of each trip on those days in seconds, in the order of replay.
        places: The distinct starting positions.
        origins: Each trip's row in ``places``.
        destinations: The depot nearest each trip's end.
        skipped: Rows that could not be used, by cause.
        left_out: Usable trips that are in no round, by cause.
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

    @property
    def depot_positions(self) -> Floats:
        return self.depots[["latitude", "longitude"]].to_numpy()

    def to_km(self, positions: Floats) -> Floats:
        return geo.to_km(positions, np.median(self.depot_positions, axis=0))


def load_city(
    *,
    trips: Any = None,
    weather: Any = None,
    stations: Any = None,
    depots: Any = None,
    regions: int | None = None,
    weekends: bool = False,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    temperature_unit: str | None = None,
    rain_unit: str | None = None,
) -> City:
    """Read a city's files, or without ``trips`` generate the synthetic one.

    Args:
        trips, weather, stations: A file, a list of files, a folder or a DataFrame.
        depots: The same, or a count for k-means. Unless given: the stations, or else 116.
        regions: How many to cluster. Unless given: those of the depot file, or else 15.
        weekends: Whether Saturdays and Sundays are rounds too.
        columns: Column names by field, where the usual names do not apply.
        day_first: How to read 01/02/2024, where no other date settles it.
        timezone: The city's, to convert times that are in UTC or carry an offset.
        temperature_unit, rain_unit: "C" or "F", and "mm" or "in".
    """
    weekends = checks.flag("weekends", weekends)
    day_first = None if day_first is None else checks.flag("day_first", day_first)
    regions = None if regions is None else checks.whole_number("regions", regions, 1)
    if isinstance(depots, Real):
        depots = _checked_count(checks.whole_number("depots", depots, 1))
    elif depots is not None:
        depots = readers.read_depots(depots, columns)
    if trips is None:
        for_files = [weather, stations, columns, day_first, timezone, temperature_unit, rain_unit]
        if isinstance(depots, pd.DataFrame) or any(option is not None for option in for_files):
            raise ValueError("Files and reading options belong to your own city; pass trips= too.")
        return _synthetic_city(depots, regions, weekends)
    if weather is not None:
        units = {"temperature_unit": temperature_unit, "rain_unit": rain_unit}
        weather = readers.read_weather(weather, columns, day_first=day_first, **units)
    stations = None if stations is None else readers.read_stations(stations, columns)
    trips = readers.read_trips(trips, stations, columns, day_first=day_first, timezone=timezone)
    return _build(trips, weather, depots, regions, weekends, is_synthetic=False)


@lru_cache(maxsize=2)
def _synthetic_city(depots: int | None, regions: int | None, weekends: bool) -> City:
    return _build(*synthetic.generate(), depots, regions, weekends, is_synthetic=True)


def _build(
    trips: Trips, weather: Any, depots: Any, regions: int | None, weekends: bool, is_synthetic: bool
) -> City:
    order, left_out = _playable(trips.times, weather, weekends)
    depots = _depot_table(trips, depots)
    positions = depots[["latitude", "longitude"]].to_numpy()
    _require_same_city(trips.starts, positions)
    places, origins = geo.distinct_places(trips.starts)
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
    days, demand = np.unique((trips.times[order] // DAY).astype(np.int64), return_counts=True)
    table = {"date": days.astype("datetime64[D]"), "demand": demand} | _weather_on(days, weather)
    return City(
        depots=depots[["id", "latitude", "longitude"]].assign(region=labels),
        days=pd.DataFrame(table),
        times=trips.times[order],
        places=places,
        origins=origins[order],
        destinations=destinations[order],
        skipped=trips.skipped,
        left_out=left_out,
        synthetic=is_synthetic,
    )


def _playable(times: Floats, weather: Any, weekends: bool) -> tuple[Ints, dict[str, int]]:
    """The trips that are in a round, by start time and then file order, and counts of the rest."""
    day = (times // DAY).astype(np.int64)
    weekend = ~np.is_busday(day.astype("datetime64[D]")) & (not weekends)
    holiday = np.isin(day, [] if weather is None else weather.index[weather["holiday"]]) & ~weekend
    kept = np.flatnonzero(~weekend & ~holiday)
    if not len(kept):
        raise NoDayLeft(
            f"No day is left to play: {weekend.sum():,} trips fall on weekends and "
            f"{holiday.sum():,} on holidays. Pass weekends=True (--weekends) to keep the first."
        )
    counts = {"on weekends": int(weekend.sum()), "on holidays": int(holiday.sum())}
    return kept[times[kept].argsort(kind="stable")], {why: n for why, n in counts.items() if n}


def _depot_table(trips: Trips, depots: Any) -> pd.DataFrame:
    if depots is None:
        depots = DEFAULT_DEPOTS if trips.stations is None else trips.stations
    if isinstance(depots, int):
        table = pd.DataFrame(place_depots(trips.starts, depots), columns=["latitude", "longitude"])
        return table.assign(id=table.index.astype("str"))
    _checked_count(len(depots))
    return depots


def _checked_count(count: int) -> int:
    if count > MAX_DEPOTS:
        raise ValueError(f"{count:,} depots are over the limit of {MAX_DEPOTS:,}. Pass depots=N.")
    return count


def _require_same_city(starts: Floats, depots: Floats) -> None:
    centre = np.median(starts, axis=0)

    def reaches(positions: Floats) -> bool:
        return bool(np.hypot(*geo.to_km(positions, centre).T).min() < 100)

    if not reaches(depots):
        fix = SWAPPED if reaches(depots[:, ::-1]) else "The files must be of the same city."
        raise ValueError(
            f"No depot lies within 100 km of the trips, which centre on {centre}. {fix}"
        )


def _weather_on(days: Ints, weather: pd.DataFrame | None) -> dict[str, Floats]:
    if weather is None:
        return dict.fromkeys(["temperature", "rain"], np.full(len(days), np.nan))
    known = weather.reindex(days)
    if (gaps := known[["temperature", "rain"]].isna().any(axis=1).to_numpy()).any():
        warnings.warn(
            f"{gaps.sum()} of {len(days)} days have no weather, from "
            f"{days[gaps][0].astype('datetime64[D]')}. They get the temperature of the nearest "
            "days and the median rain.",
            stacklevel=2,
        )
    temperatures = weather["temperature"].dropna()
    return {
        "temperature": np.interp(days, temperatures.index, temperatures),
        "rain": known["rain"].fillna(weather["rain"].median()).to_numpy(),
    }
