"""Coverage-MW and its map of demand, for games on a map. It is not from the paper."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.agent import Agent
from acbo_agents.algorithms.fleet.trucks import counts_in, geography_of, other_trucks
from acbo_agents.data.arrays import one_thread
from acbo_agents.data.rounds import Round
from acbo_agents.options import (
    Grouping,
    LogWeight,
    RateBonus,
    Recency,
    Tau,
    with_options,
)
from acbo_envs.graph import Floats, Geography, Ints, non_negative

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


@with_options
class CoverageMW(Agent):
    """Weights per truck on a demand map learned from trips per depot (not from the paper).

    It reads ``trips_by_depot`` and ``demand`` from each day's info, and the graph's geography.
    """

    name = "coverage-mw"

    beta: RateBonus = 1.0
    tau: Tau = "adaptive"
    recency: Recency = 3
    groups: Grouping = "each"
    log_weight: LogWeight = 1

    def set_up_models(self) -> None:
        self.map = CoverageMap(geography_of(self.graph, self.name))
        self._beta = non_negative("beta", self.options["beta"])

    def read_details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        sizes = {"trips_by_depot": self.graph.levels[0], "demand": 1}
        return counts_in(info, sizes, self.name)

    def update_models(self, batch: Sequence[Round]) -> None:
        for day in batch:
            allocation = self._with_other_trucks(np.array([day.action]), day)[0]
            self.map.update(allocation, day.details["trips_by_depot"], day.details["demand"].item())

    def update_weights(self, turn: Round) -> None:
        relative_demand = turn.adversary[-1]  # turns a share of the demand into a reward
        with one_thread():
            shares = self.map.bound(self._beta)
            self.team.update_in_turn(
                lambda actions: shares(self._with_other_trucks(actions, turn)) * relative_demand
            )

    def _with_other_trucks(self, actions: Ints, day: Round) -> Ints:
        others = other_trucks(self.graph, day)
        return np.hstack([actions, np.tile(others, (len(actions), 1))])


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
