"""A demand map of a city, learned from the trips served at each depot."""

import numpy as np
from scipy.spatial.distance import cdist

from acbo_envs.graph import Floats, Geography, Ints

REACH = 0.7
NEIGHBOURHOOD_KM = 1.5
PRIOR_TRIPS = 20


class CoverageMap:
    """A truck at a reaches depot d with k(a, d) = 0.7 · exp(−distance² / (2 · walk²)).

    An allocation covers d with c(d) = 1 − Π(1 − k(a, d)) over its trucks. A depot's rate is the
    trips served there over its exposure Σ demand · c(d), shrunk toward its neighbourhood's rate.
    """

    def __init__(self, geography: Geography) -> None:
        distance = cdist(geography.positions_km, geography.positions_km)
        self._miss = 1 - REACH * np.exp(-((distance / max(geography.walk_km, 1e-6)) ** 2) / 2)
        self._nearby = np.exp(-((distance / NEIGHBOURHOOD_KM) ** 2) / 2)
        self._served, self._exposure = np.zeros((2, len(distance)))

    def coverage(self, allocations: Ints) -> Floats:
        return 1 - self._miss[allocations].prod(axis=-2)

    def update(self, allocation: Ints, trips_by_depot: Floats, demand: float) -> None:
        self._served += trips_by_depot
        self._exposure += demand * self.coverage(allocation)

    def bound(self, allocations: Ints, beta: float) -> Floats:
        """Σ c(d) · (rate + β · standard error): the share of demand that each allocation serves."""
        local = (self._nearby @ self._served + 1) / (self._nearby @ self._exposure + PRIOR_TRIPS)
        weight = self._exposure + PRIOR_TRIPS
        rate = (self._served + PRIOR_TRIPS * local) / weight
        return self.coverage(allocations) @ (rate + beta * np.sqrt(rate / weight))
