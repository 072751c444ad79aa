"""A demand map of a city, learned from the trips served at each depot."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from acbo_envs.graph import Floats, Geography, Ints

# Picked on the synthetic city and the Bay Area, and the same for every city.
REACH = 0.9  # the probability that a truck covers its own depot
REACH_WALKS = 1.1  # the lengthscale of a truck's coverage, in walking distances
NEIGHBOURHOOD_KM = 1.0  # the lengthscale of the local mean that a depot's rate is shrunk toward
PRIOR_TRIPS = 150  # the weight of that prior, in trips of exposure
DAILY_DISCOUNT = 0.98  # the daily discount factor on past data
AREA_KM = 4.0  # the lengthscale of the GP over truck effects
TRUCK_EFFECT = 0.05  # the scale of that GP's prior standard deviation
DAILY_NOISE = 0.06  # the noise standard deviation of a day's served share
REMEMBERED_DAYS = 150  # how many of the latest days that GP is fitted to
_CHUNK = 1024


class CoverageMap:
    """Predicts the share of a day's demand that an allocation serves.

    A truck at a reaches depot d with k(a, d) = 0.9 · exp(−distance² / (2 · (1.1 · walk)²)), and an
    allocation covers d with c(d) = 1 − Π(1 − k(a, d)) over its trucks. A depot's rate is the trips
    served there over its exposure Σ demand · c(d), shrunk toward its neighbourhood's rate. The
    prediction is Σ c(d) · rate(d), plus an effect per truck that is learned from the map's errors.
    """

    def __init__(self, geography: Geography) -> None:
        distance = cdist(geography.positions_km, geography.positions_km)

        def rbf(km: float) -> Floats:
            return np.exp(-((distance / max(km, 1e-6)) ** 2) / 2)

        self._miss = 1 - REACH * rbf(REACH_WALKS * geography.walk_km)
        self._nearby = rbf(NEIGHBOURHOOD_KM)
        self._same_area = rbf(AREA_KM)
        self._served, self._exposure = np.zeros((2, len(distance)))
        self._days: deque[tuple[Ints, float, float]] = deque(maxlen=REMEMBERED_DAYS)

    def update(self, allocation: Ints, trips_by_depot: Floats, demand: float) -> None:
        self._served = DAILY_DISCOUNT * self._served + trips_by_depot
        self._exposure = DAILY_DISCOUNT * self._exposure + demand * self._coverage(allocation)
        self._days.append((allocation, trips_by_depot.sum(), max(demand, 1)))

    def bound(self, beta: float) -> Callable[[Ints], Floats]:
        """Return a function from allocations to UCBs, with each rate up by β standard errors."""
        local = (self._nearby @ self._served + 1) / (self._nearby @ self._exposure + PRIOR_TRIPS)
        evidence = self._exposure + PRIOR_TRIPS
        rates = (self._served + PRIOR_TRIPS * local) / evidence
        optimistic = rates + beta * np.sqrt(rates / evidence)
        effects = self._truck_effects(rates)

        def shares(allocations: Ints) -> Floats:
            chunks = np.array_split(allocations, len(allocations) // _CHUNK + 1)
            covered = np.concatenate([self._coverage(chunk) @ optimistic for chunk in chunks])
            return covered + effects[allocations].sum(axis=1)

        return shares

    def _coverage(self, allocations: Ints) -> Floats:
        missed = np.ones(1)
        for depots in allocations.T:
            missed = missed * self._miss[depots]
        return 1 - missed

    def _truck_effects(self, rates: Floats) -> Floats:
        """Estimate what one more truck at each depot adds beyond coverage, as where bikes run out.

        This is the posterior mean of a GP on the map's residuals. Effects are correlated within an
        area and larger where it is busy. The kernel also has terms for daily demand and slow drift.
        """
        allocations, served, demand = map(np.array, zip(*self._days, strict=True))
        predicted = self._coverage(allocations) @ rates
        trucks = np.array([np.bincount(depots, minlength=len(rates)) for depots in allocations])
        size = TRUCK_EFFECT * np.sqrt(self._nearby @ rates / rates.sum())
        cross = (trucks * size) @ self._same_area * size
        age = np.arange(len(demand))[::-1]
        busyness = np.log(demand) - np.log(demand).mean()
        drift = np.exp(-np.abs(age[:, None] - age) / 20)
        other_causes = 0.1**2 * np.outer(busyness, busyness) + 0.05**2 * drift
        noise = DAILY_NOISE**2 / DAILY_DISCOUNT**age + 0.25 / demand
        covariance = cross @ trucks.T + np.outer(predicted, predicted) * other_causes
        return np.linalg.solve(covariance + np.diag(noise), served / demand - predicted) @ cross
