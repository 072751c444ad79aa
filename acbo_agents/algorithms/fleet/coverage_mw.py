"""Coverage-MW, for games on a map. It is this library's own, not the paper's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from acbo_agents.agent import Agent
from acbo_agents.algorithms.fleet.coverage import CoverageMap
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
from acbo_envs.graph import Floats, Ints, non_negative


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

    def _start(self) -> None:
        self.map = CoverageMap(geography_of(self.graph, self.name))
        self._beta = non_negative("beta", self.options["beta"])

    def _details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        sizes = {"trips_by_depot": self.graph.levels[0], "demand": 1}
        return counts_in(info, sizes, self.name)

    def _learn(self, batch: Sequence[Round]) -> None:
        for day in batch:
            allocation = self._with_other_trucks(np.array([day.action]), day)[0]
            self.map.update(allocation, day.details["trips_by_depot"], day.details["demand"].item())

    def _update(self, turn: Round) -> None:
        relative_demand = turn.adversary[-1]  # turns a share of the demand into a reward
        with one_thread():
            shares = self.map.bound(self._beta)
            self.team.update_in_turn(
                lambda actions: shares(self._with_other_trucks(actions, turn)) * relative_demand
            )

    def _with_other_trucks(self, actions: Ints, day: Round) -> Ints:
        others = other_trucks(self.graph, day)
        return np.hstack([actions, np.tile(others, (len(actions), 1))])
