"""What a city's first days say of the next: which stations are open, and what days to expect."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from acbo_envs.graph import Floats, Ints
from acbo_envs.mobility import geo
from acbo_envs.mobility.city import City
from acbo_envs.mobility.simulator import Simulator
from acbo_envs.mobility.stations import SAME_SITE_KM
from acbo_envs.rides import Network, Rides
from acbo_envs.tables.dates import DAY

DAILY_FADE = 0.95
# Mixed days: about how many trips they hold in all, and the deviation of their log size.
MIXED_TRIPS, MIXED_SPREAD = 100_000, 0.5
# A silence shows a station to be shut if it lasts so many whole days, and is this unlikely at the
# rate of so many starts next to it.
SILENT_DAYS, UNLIKELY, SIGHTINGS = 2, 1e-4, 20


class Service(NamedTuple):
    """For each station: whether riders can take bikes there and leave them, and its docks."""

    renting: NDArray[np.bool_]
    returning: NDArray[np.bool_]
    docks: Ints


@dataclass(frozen=True)
class Outlook:
    """Likely days, on the stations that are open.

    Attributes:
        weights: Of each day.
        origins: The station nearest each trip's start.
    """

    rides: Rides
    weights: Floats
    origins: Ints

    @property
    def docks(self) -> Ints:
        """0 for a station that is closed."""
        return self.rides.network.docks

    @cached_property
    def starts(self) -> Floats:
        """At each station on an average day."""
        shares = (self.weights / self.weights.sum()).repeat(np.diff(self.rides.schedule.offsets))
        return np.bincount(self.origins, shares, len(self.docks)).astype(float)

    @cached_property
    def deviations(self) -> Floats:
        """Of a Poisson count of those, with one imagined start in the days that are remembered."""
        return np.sqrt(self.starts + 1 - DAILY_FADE)

    @cached_property
    def most_starts(self) -> Ints:
        """At each station on its busiest day."""
        days = np.split(self.origins, self.rides.schedule.offsets[1:-1])
        return np.max([np.bincount(day, minlength=len(self.docks)) for day in days], axis=0)


class History:
    """A city's trips, by day and by the station that they start at.

    Attributes:
        first_day: Of each station's starts, or the count of days if it has none.
    """

    def __init__(self, city: City, simulator: Simulator) -> None:
        self._city, self._simulator = city, simulator
        self._day = np.repeat(np.arange(len(city.days)), city.days["demand"])
        nearest = geo.nearest(city.places, city.depot_positions).astype(np.int64)
        gaps = city.to_km(city.places) - city.to_km(city.depot_positions)[nearest]
        self._origins = nearest[city.origins]
        self._at_station = (np.hypot(*gaps.T) < SAME_SITE_KM)[city.origins] & city.at_stations
        trips = np.flatnonzero(self._at_station)
        counts = np.bincount(self._origins[trips], minlength=simulator.size)
        by_station = trips[self._origins[trips].argsort(kind="stable")]
        self._starts = np.split(by_station, counts.cumsum()[:-1])
        self.first_day = np.array(
            [self._day[s[0]] if len(s) else len(city.days) * city.at_stations for s in self._starts]
        )

    def open_after(self, days: int) -> NDArray[np.bool_]:
        """Which stations are open at the end of so many days."""
        end = int(self._day.searchsorted(days))
        closed = [self._is_silent(own[own < end][-SIGHTINGS:], end, days) for own in self._starts]
        return (self.first_day < days) & ~np.array(closed)

    def _opening_days(self, days: int) -> Ints:
        """0 for a station that may have been there from the start."""
        late = [self._is_silent(own[:SIGHTINGS][::-1], -1, -1) for own in self._starts]
        return np.where(late, np.minimum(self.first_day, days - 1), 0)

    def _is_silent(self, starts: Ints, end: int, day: int) -> bool:
        """Solow's (1993) test of extinction, on a clock that counts the other stations' trips."""
        if len(starts) < 2 or abs(day - self._day[starts[-1]]) <= SILENT_DAYS:
            return False
        span, silence = abs(starts[-1] - starts[0]) - len(starts) + 2, abs(end - starts[-1])
        return bool((span / (span + silence)) ** (len(starts) - 1) < UNLIKELY)

    def outlook(self, days: int, service: Service) -> Outlook:
        """From so many first days, of which the recent count more.

        Half the weight goes to mixed days, drawn from the trips of all, and quieter or busier.
        Without them a plan fits the past's accidents.
        """
        rng, weights = np.random.default_rng(0), np.power(DAILY_FADE, np.arange(days)[::-1])
        first = int(np.argmax(weights > weights[-1] / 200))
        real = self._as_if_open(range(first, days), weights, service.renting, rng)
        weights, demand = weights[first:] / weights[first:].sum(), np.array(list(map(len, real)))
        mixes = int(np.clip(MIXED_TRIPS / max(weights @ demand, 1), 12, 400))
        sizes = rng.choice(demand, mixes, p=weights) * rng.lognormal(0, MIXED_SPREAD, mixes)
        ends, chances = np.ceil(sizes).astype(int).cumsum(), weights.repeat(demand)
        drawn = rng.choice(np.concatenate(real), ends[-1], p=chances / chances.sum())
        likely = [
            trips[(self._city.times[trips] % DAY).argsort(kind="stable")]
            for trips in [*real, *np.split(drawn, ends[:-1])]
        ]
        return Outlook(
            self._in_service(self._simulator.rearranged(likely), service),
            np.append(weights, np.full(mixes, 1 / mixes)),
            self._origins[np.concatenate(likely)],
        )

    def _as_if_open(
        self, days: range, weights: Floats, is_open: NDArray[np.bool_], rng: np.random.Generator
    ) -> list[Ints]:
        """Each day's trips had the stations of the last been there: a day before a station opened
        borrows a day's worth of its later trips."""
        trips = np.arange(*self._day.searchsorted([days.start, days.stop]))
        if (kept := is_open[self._origins[trips]] | ~self._at_station[trips]).any():
            trips = trips[kept]
        opened, day = self._opening_days(days.stop), self._day[trips]
        since = np.maximum(opened[self._origins[trips]], opened[self._city.destinations[trips]])
        since = np.minimum(since, day)
        chances = weights[day] / weights[::-1].cumsum()[::-1][since]
        completed = []
        for today in days:
            (later,) = np.nonzero(since > today)
            borrowed = later[rng.random(len(later)) < chances[later]]
            completed.append(np.append(trips[day == today], trips[borrowed]))
        return completed

    def _in_service(self, rides: Rides, service: Service) -> Rides:
        """Trips to a station that takes no returns end at the nearest that does. Bikes that reach
        one that does not rent stay there."""
        renting, returning, docks = service
        reach, _, nearest = rides.network
        points = self._city.to_km(self._city.depot_positions)
        instead = np.arange(len(points), dtype=rides.schedule.destinations.dtype)
        gaps = cdist(points[~returning], points[returning])
        instead[~returning] = instead[returning][gaps.argmin(axis=1)]
        # A rider who finds a station full tries that one again in place of such a neighbour.
        nearest = np.where((renting & ~returning)[nearest], nearest[:, :1], nearest)
        locked = np.append(returning & ~renting, False)[reach]
        reach = np.where(locked, len(points), reach).astype(reach.dtype)
        reach = np.take_along_axis(reach, locked.argsort(axis=1, kind="stable"), axis=1)
        return Rides(
            Network(reach, docks * (renting | returning), nearest),
            rides.schedule._replace(destinations=instead[rides.schedule.destinations]),
        )
