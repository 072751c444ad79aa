"""A city's trips, ready to be replayed against an allocation of bikes."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acbo_envs.graph import AcboValueError, Floats, Geography, Ints, counted
from acbo_envs.mobility import geo
from acbo_envs.mobility.city import City
from acbo_envs.rides import NOWHERE, Rides, network
from acbo_envs.rides import schedule as schedule_of
from acbo_envs.tables.dates import DAY


class ServedTrips(NamedTuple):
    """What an operator sees of a day: an entry per served trip, in the order of their starts.

    It is a tuple, since vector environments would expect an array to keep its length.

    Attributes:
        starts, ends: Seconds since the day's midnight.
        pickups, returns: Depots.
    """

    starts: Floats
    ends: Floats
    pickups: Ints
    returns: Ints


class Simulator:
    """A trip takes a bike from the nearest depot within ``walk_km`` that has one.

    The bike is away for the trip's own duration, if the city has those, or else ``trip_minutes``.
    It goes to the depot nearest the trip's end; with ``docks``, on to the nearest free one.
    """

    def __init__(
        self, city: City, walk_km: float, trip_minutes: float, docks: bool = False
    ) -> None:
        self.size = len(city.depots)
        points = city.to_km(city.depot_positions).round(6).tolist()
        self.geography = Geography(
            tuple(map(tuple, points)), walk_km, docks=_docks_of(city) if docks else None
        )
        reach = geo.within(city.places, city.depot_positions, walk_km)
        # Many places share one list of depots, so each list is kept once.
        as_bytes = reach.view(f"V{reach.strides[0]}").ravel()
        _, first, index = np.unique(as_bytes, return_index=True, return_inverse=True)
        self._starts = city.times
        self._ends = city.times + (60 * trip_minutes if city.durations is None else city.durations)
        trips = self._starts, self._ends, index[city.origins], city.destinations
        self.rides = Rides(
            network(self.geography, reach[first]),
            schedule_of(city.days["demand"].to_numpy(), *trips),
        )

    def require_room(self, bikes: int) -> None:
        if bikes > (docks := self.rides.network.docks.sum()):
            raise AcboValueError(
                f"{bikes:,} bikes do not fit into {counted(docks, 'dock')}. Use fewer bikes."
            )

    def play(self, day: int, bikes: Ints) -> tuple[ServedTrips, int]:
        """Return the day's served trips, and how many of them found their station full."""
        pickups, returns, _ = self.rides.day(day, bikes)
        schedule = self.rides.schedule
        served = np.flatnonzero(pickups != NOWHERE)
        trips = schedule.offsets[day] + served
        midnight = self._starts[schedule.offsets[day]] // DAY * DAY
        times = (moments[trips] - midnight for moments in (self._starts, self._ends))
        depots = (column[served].astype(np.int64) for column in (pickups, returns))
        diverted = np.count_nonzero(returns[served] != schedule.destinations[trips])
        return ServedTrips(*times, *depots), int(diverted)

    def day(self, day: int, bikes: Sequence[int]) -> tuple[list[int], list[int]]:
        """Return the trips served from each depot, and its bikes once every trip has ended."""
        pickups, _, stock = self.rides.day(day, bikes)
        return np.bincount(pickups[pickups >= 0], minlength=self.size).tolist(), stock.tolist()

    def many(self, days: Sequence[int], bikes: Ints) -> Ints:
        """Count the trips served, shape (days, allocations). ``bikes`` is (allocations, depots)."""
        return self.rides.served(days, bikes)

    def rearranged(self, days: Sequence[Ints]) -> Rides:
        """Build rides for new days, each given as indices of the city's trips in clock order."""
        trips = np.concatenate(days)
        sizes = list(map(len, days))
        schedule = self.rides.schedule
        starts = self._starts[trips] % DAY + DAY * np.repeat(np.arange(len(days)), sizes)
        ends = starts + (self._ends[trips] - self._starts[trips])
        places = schedule.places[trips], schedule.destinations[trips]
        return self.rides._replace(schedule=schedule_of(sizes, starts, ends, *places))

    def reachable_trips(self, days: int) -> Ints:
        """Count the trips of the first ``days`` that start within a walk of each depot."""
        reach, schedule = self.rides.network.reach, self.rides.schedule
        uses = np.bincount(schedule.places[: schedule.offsets[days]], minlength=len(reach))
        weights = uses.repeat(reach.shape[1])
        return np.bincount(reach.ravel(), weights, self.size + 1)[:-1].astype(np.int64)


def _docks_of(city: City) -> tuple[int | None, ...]:
    if (unknown := city.depots["docks"].isna()).all():
        raise AcboValueError(
            "docks=True needs a station or depot table with capacities. Pass one, and name the "
            "column if it is not found: --column station_docks=NAME."
        )
    if unknown.any():
        warnings.warn(
            f"The capacity of {counted(unknown.sum(), 'depot')} is unknown, so unlimited.",
            stacklevel=3,
        )
    return tuple(None if np.isnan(count) else int(count) for count in city.depots["docks"])
