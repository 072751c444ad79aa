"""Forecasts from a city's past days: which stations are open, and scenarios of daily demand."""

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

DAILY_FADE = 0.95  # the factor by which a past day's weight decays each day
BOOTSTRAP_TRIPS = 100_000  # about how many trips the bootstrapped days hold in all
BOOTSTRAP_LOG_SD = 0.5  # the standard deviation of the log of the factor that scales their demand
MIN_IDLE_DAYS = 2  # whole days without a start, before a station is tested for closure
CLOSURE_P_VALUE = 1e-4  # the p-value below which it counts as closed
CLOSURE_TEST_STARTS = (
    20  # the starts next to the gap from which the test estimates the station's rate
)


class Service(NamedTuple):
    """For each station: whether riders can take bikes there and leave them, and its docks."""

    renting: NDArray[np.bool_]
    returning: NDArray[np.bool_]
    docks: Ints


@dataclass(frozen=True)
class Outlook:
    """Weighted scenarios of a day's trips, on the stations that are open.

    Attributes:
        weights: The weight of each scenario day.
        origins: The station nearest each trip's start.
    """

    rides: Rides
    weights: Floats
    origins: Ints

    @property
    def docks(self) -> Ints:
        """Each station's capacity, which is 0 if it is closed."""
        return self.rides.network.docks

    @cached_property
    def starts(self) -> Floats:
        """The mean number of trips that start at each station in a day."""
        shares = (self.weights / self.weights.sum()).repeat(np.diff(self.rides.schedule.offsets))
        return np.bincount(self.origins, shares, len(self.docks)).astype(float)

    @cached_property
    def deviations(self) -> Floats:
        """The Poisson standard deviation of ``starts``, with one pseudo-count in all past days."""
        return np.sqrt(self.starts + 1 - DAILY_FADE)

    @cached_property
    def most_starts(self) -> Ints:
        """The number of trips that start at each station on its busiest day."""
        days = np.split(self.origins, self.rides.schedule.offsets[1:-1])
        return np.max([np.bincount(day, minlength=len(self.docks)) for day in days], axis=0)


class History:
    """A city's trips, by day and by the station that they start at.

    Attributes:
        first_day: The day of each station's first start, or the number of days if it has none.
            It is 0 where the depots are not stations.
    """

    def __init__(self, city: City, simulator: Simulator) -> None:
        self._city = city
        self._simulator = simulator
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
        """Return which stations are open at the end of the first ``days``."""
        end = int(self._day.searchsorted(days))
        closed = [
            self._was_closed(own[own < end][-CLOSURE_TEST_STARTS:], end, days)
            for own in self._starts
        ]
        return (self.first_day < days) & ~np.array(closed)

    def _opening_days(self, days: int) -> Ints:
        """Return the day each station opened, or 0 if it may have been open from the start."""
        late = [self._was_closed(own[:CLOSURE_TEST_STARTS][::-1], -1, -1) for own in self._starts]
        return np.where(late, np.minimum(self.first_day, days - 1), 0)

    def _was_closed(self, starts: Ints, end: int, day: int) -> bool:
        """Apply Solow's (1993) extinction test to the gap between ``starts[-1]`` and trip ``end``.
        Time is measured in the other stations' trips."""
        if len(starts) < 2 or abs(day - self._day[starts[-1]]) <= MIN_IDLE_DAYS:
            return False
        span, gap = abs(starts[-1] - starts[0]) - len(starts) + 2, abs(end - starts[-1])
        return bool((span / (span + gap)) ** (len(starts) - 1) < CLOSURE_P_VALUE)

    def outlook(self, days: int, service: Service) -> Outlook:
        """Build scenarios from the first ``days``, weighting recent ones more.

        Half the weight goes to bootstrapped days, resampled from all those trips and scaled to be
        quieter or busier. Without them a plan overfits the past.
        """
        rng = np.random.default_rng(0)
        weights = np.power(DAILY_FADE, np.arange(days)[::-1])
        first = int(np.argmax(weights > weights[-1] / 200))
        real = self._as_if_open(range(first, days), weights, service.renting, rng)
        weights = weights[first:] / weights[first:].sum()
        demand = np.array(list(map(len, real)))
        n_bootstrap = int(np.clip(BOOTSTRAP_TRIPS / max(weights @ demand, 1), 12, 400))
        sizes = rng.choice(demand, n_bootstrap, p=weights) * rng.lognormal(
            0, BOOTSTRAP_LOG_SD, n_bootstrap
        )
        ends = np.ceil(sizes).astype(int).cumsum()
        chances = weights.repeat(demand)
        drawn = rng.choice(np.concatenate(real), ends[-1], p=chances / chances.sum())
        scenarios = [
            trips[(self._city.times[trips] % DAY).argsort(kind="stable")]
            for trips in [*real, *np.split(drawn, ends[:-1])]
        ]
        return Outlook(
            self._in_service(self._simulator.rearranged(scenarios), service),
            np.append(weights, np.full(n_bootstrap, 1 / n_bootstrap)),
            self._origins[np.concatenate(scenarios)],
        )

    def _as_if_open(
        self, days: range, weights: Floats, is_open: NDArray[np.bool_], rng: np.random.Generator
    ) -> list[Ints]:
        """Return each day's trips as if the last day's stations had always been there. A day before
        a station opened borrows a day's worth of that station's later trips."""
        trips = np.arange(*self._day.searchsorted([days.start, days.stop]))
        if (kept := is_open[self._origins[trips]] | ~self._at_station[trips]).any():
            trips = trips[kept]
        opened = self._opening_days(days.stop)
        day = self._day[trips]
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
        """Apply the stations' status. Trips to one that takes no returns end at the nearest that
        does, and bikes that reach one that does not rent stay there."""
        renting, returning, docks = service
        reach, _, nearest = rides.network
        points = self._city.to_km(self._city.depot_positions)
        instead = np.arange(len(points), dtype=rides.schedule.destinations.dtype)
        gaps = cdist(points[~returning], points[returning])
        instead[~returning] = instead[returning][gaps.argmin(axis=1)]
        # Diverted riders must skip neighbours that take no returns, so list the full station there.
        nearest = np.where((renting & ~returning)[nearest], nearest[:, :1], nearest)
        locked = np.append(returning & ~renting, False)[reach]
        reach = np.where(locked, len(points), reach).astype(reach.dtype)
        reach = np.take_along_axis(reach, locked.argsort(axis=1, kind="stable"), axis=1)
        return Rides(
            Network(reach, docks * (renting | returning), nearest),
            rides.schedule._replace(destinations=instead[rides.schedule.destinations]),
        )
