"""A city's demand, learned from the trips that were served. This module loads Numba."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from acbo_envs import rides
from acbo_envs.compiling import compiled
from acbo_envs.graph import Floats, Geography, Ints
from acbo_envs.rides import NOWHERE, Rides, first_stocked

# Picked on Louisville, the Bay Area and the synthetic city, and the same for every city.
DAILY_DISCOUNT = 0.97  # the daily discount factor on past data
REMEMBERED_DAYS = 60  # how many of the latest days the rates are fitted to
NEIGHBOURHOOD_KM = 1.0  # the lengthscale of the local mean that a depot's rate is shrunk toward
RATE_PRIOR = 0.3  # the weight of the prior on a depot's rate, in trips
# The weight of the prior that a depot follows the city's hourly profile. It is weak, so that a
# suburb's quiet evening does not pull down its morning rate.
HOUR_PRIOR = 0.3
DAY_PRIOR = 10.0  # the weight of the prior that a day's busyness is 1, in trips
REPLAYED_TRIPS = 15_000  # about how many trips the replayed days hold in total
FEWEST_DAYS = 4  # the limits on how many days are replayed
MOST_DAYS = 40
HOURS = 24
HOUR = 3600  # in seconds
DAY = 86_400
_CHECKS_PER_HOUR = 4  # how often the stock is checked for a bike in reach


class _Seen(NamedTuple):
    """Served trips, and where they may have begun.

    Attributes:
        trips, origins: Pairs of a trip and a possible origin: a depot whose nearest bike it took.
        cover: Per day, depot and hour, the share of the time with a bike in reach.
    """

    days: Ints
    starts: Floats
    ends: Floats
    returns: Ints
    trips: Ints
    origins: Ints
    cover: Floats


class Demand:
    """Trips start at depot d in hour h of day k at the Poisson rate busyness(k) · rate(d, h).

    Demand is censored: a trip is observed only if a bike was in reach, and then at that bike's
    depot. So a rate is the trips attributed to it, over the time with a bike in reach. Each night
    takes two steps of expectation maximisation on the remembered days.

    Args:
        walk_share: The fraction of the walking distance that riders have left at the nearest depot.

    Attributes:
        score: The discounted predictive log-likelihood of each day's pick-ups, given their count.
    """

    def __init__(self, geography: Geography, walk_share: float = 1.0) -> None:
        self.score = 0.0
        self._network = rides.network(replace(geography, walk_km=walk_share * geography.walk_km))
        distances = cdist(geography.positions_km, geography.positions_km)
        self._nearby = np.exp(-((distances / NEIGHBOURHOOD_KM) ** 2) / 2)
        self._days: deque[_Seen] = deque(maxlen=REMEMBERED_DAYS)
        self.rates = np.full((len(distances), HOURS), 1 / HOURS)
        self._errors = np.ones(len(distances))

    def update(self, bikes: Ints, served_trips: Floats) -> None:
        """Add a day, given its morning's bikes and the rows starts, ends, pickups and returns."""
        starts, ends = served_trips[:2].copy()
        pickups, returns = served_trips[2:].astype(np.int64)
        events = rides.schedule([len(starts)], starts, ends, pickups, returns).events
        stock = rides.docked(self._network, bikes)
        pairs, cover = _trace(self._network.reach, stock, events, starts, ends, pickups, returns)
        day = np.zeros(len(starts), np.int64)
        rates = self.rates[pairs[:, 1], (starts[pairs[:, 0]] / HOUR).astype(np.int64)]
        chances = np.bincount(pairs[:, 0], rates) / (np.vdot(self.rates, cover) + 1e-9)
        self.score = DAILY_DISCOUNT * self.score + np.log(chances).sum()
        self._days.append(_Seen(day, starts, ends, returns, pairs[:, 0], pairs[:, 1], cover[None]))
        self._seen = _joined(self._days)
        self._weights = DAILY_DISCOUNT ** np.arange(len(self._days))[::-1]
        for _ in range(2):
            self._refit()

    def _refit(self) -> None:
        seen = self._seen
        weights = self._weights
        served = np.bincount(seen.days, minlength=len(weights))
        expected = np.tensordot(seen.cover, self.rates)
        expected *= (weights @ served + 1) / (weights @ expected + 1)
        self._busyness = (served + DAY_PRIOR) / (expected + DAY_PRIOR)
        exposure = np.tensordot(weights * self._busyness, seen.cover, 1)
        cells = seen.origins * HOURS + (seen.starts[seen.trips] / HOUR).astype(np.int64)
        chances = self.rates.take(cells)
        self._shares = chances / np.bincount(seen.trips, chances)[seen.trips]
        counts = np.bincount(cells, self._shares * weights[seen.days][seen.trips], self.rates.size)
        self.rates, self._errors = self._shrunk(counts.reshape(-1, HOURS).astype(float), exposure)

    def _shrunk(self, counts: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """Return the rates under gamma priors, and each depot's relative standard error."""
        profile = (counts.sum(axis=0) + 0.1) / (self.rates.sum(axis=1) @ exposure + 1e-9).clip(1e-3)
        profile /= profile.sum()
        trips = counts.sum(axis=1)
        days = exposure @ profile
        overall = (trips.sum() + 1) / (days.sum() + 1)
        local = (self._nearby @ trips + 1) / (self._nearby @ days + 1 / overall)
        usual = np.outer((trips + RATE_PRIOR) / (days + RATE_PRIOR / local), profile)
        rates = usual * (counts + HOUR_PRIOR) / (usual * exposure + HOUR_PRIOR)
        return rates, 1 / np.sqrt(trips + RATE_PRIOR)

    def likely_days(self, beta: float, rng: np.random.Generator) -> tuple[Rides, Floats] | None:
        """Sample the last days' uncensored demand, and return it with the days' weights.

        Each day has its served trips, plus trips drawn for the times without a bike in reach, at
        rates raised by β standard errors. The result is None if no trip has been seen.
        """
        seen = self._seen
        if not len(seen.starts):
            return None
        count = int(np.clip(REPLAYED_TRIPS / self.rates.sum(), FEWEST_DAYS, MOST_DAYS))
        first = max(len(self._weights) - count, 0)
        # The shares of each trip sum to 1, so trip t's draw falls between t and t + 1.
        draws = np.arange(len(seen.starts)) + rng.uniform(1e-6, 1 - 1e-6, len(seen.starts))
        origins = seen.origins[np.searchsorted(self._shares.cumsum(), draws)]
        optimistic = self.rates * (1 + beta * self._errors[:, None])
        missed = rng.poisson(
            self._busyness[first:, None, None] * optimistic * (1 - seen.cover[first:])
        )
        cells = np.repeat(np.arange(missed.size), missed.ravel())
        day, depot, hour = np.unravel_index(cells, missed.shape)
        start = (hour + rng.random(len(hour))) * HOUR
        model = self._similar_trips(origins, depot, start, rng)
        real = np.flatnonzero(seen.days >= first)
        round_trip = (origins[model] != depot) & (seen.returns[model] == origins[model])
        days = np.append(seen.days[real] - first, day)
        starts = np.append(seen.starts[real], start) + DAY * days
        ends = starts + (seen.ends - seen.starts)[np.append(real, model)]
        places = np.append(origins[real], depot)
        destinations = np.append(
            seen.returns[real], np.where(round_trip, depot, seen.returns[model])
        )
        order = starts.argsort(kind="stable")
        sizes = np.bincount(days, minlength=len(missed))
        trips = rides.schedule(
            sizes, starts[order], ends[order], places[order], destinations[order]
        )
        return Rides(self._network, trips), self._weights[first:].astype(float)

    def _similar_trips(
        self, origins: Ints, depots: Ints, starts: Floats, rng: np.random.Generator
    ) -> Ints:
        """For each start, draw a seen trip at about its time, from the nearest depot with any."""
        keys = origins * DAY + self._seen.starts
        order = keys.argsort(kind="stable")
        counts = np.bincount(origins, minlength=len(self.rates))
        donor = np.where(counts > 0, self._nearby, -1).argmax(axis=1)[depots]
        near = np.searchsorted(keys[order], donor * DAY + starts)
        last = counts.cumsum()[donor]
        spread = 3 + counts[donor] // 25
        low = np.maximum(near - spread, last - counts[donor])
        high = np.minimum(near + spread, last)
        return order[rng.integers(low, high)]


def _joined(days: deque[_Seen]) -> _Seen:
    firsts = np.cumsum([0, *(len(day.starts) for day in days)])
    numbered = [
        day._replace(days=day.days + number, trips=day.trips + firsts[number])
        for number, day in enumerate(days)
    ]
    return _Seen(*map(np.concatenate, zip(*numbered, strict=True)))


@compiled
def _trace(
    reach: Ints,
    stock: Ints,
    events: Ints,
    starts: Floats,
    ends: Floats,
    pickups: Ints,
    returns: Ints,
) -> tuple[Ints, Floats]:
    """Follow the stock through a day, and return the pairs and the cover that ``_Seen`` holds."""
    pairs = np.empty((len(starts) * reach.shape[1], 2), np.int64)
    found = 0
    cover = np.zeros((len(stock), HOURS))
    done = 0
    for check in range(HOURS * _CHECKS_PER_HOUR + 1):
        now = (check + 0.5) * HOUR / _CHECKS_PER_HOUR
        while done < len(events):
            trip = events[done]
            if (starts[trip] if trip >= 0 else ends[-1 - trip]) >= now:
                break
            done += 1
            if trip < 0:
                stock[returns[-1 - trip]] += 1
                continue
            pickup = pickups[trip]
            stock[pickup] = max(stock[pickup], 1)  # a log may hold bikes that we were not told of
            for depot in reach[pickup]:
                if depot < len(stock) and first_stocked(reach, depot, stock) == pickup:
                    pairs[found, 0] = trip
                    pairs[found, 1] = depot
                    found += 1
            stock[pickup] -= 1
        for depot in range(len(stock) if now < DAY else 0):
            if first_stocked(reach, depot, stock) != NOWHERE:
                cover[depot, check // _CHECKS_PER_HOUR] += 1 / _CHECKS_PER_HOUR
    return pairs[:found].copy(), cover
