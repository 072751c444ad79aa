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
    Tau,
    typed_options,
)
from acbo_envs.graph import CausalGraph, Floats, Ints, non_negative


@typed_options
class CoverageMW(Agent):
    """Weights per truck on a demand map learned from trips per depot (not from the paper).

    It reads ``trips_by_depot`` and ``demand`` from each day's info, and the graph's geography.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream.
        horizon: The number of rounds, for the settings that depend on it.
        beta: Each depot's rate is raised by so many standard errors.
        tau: The learning rate: a number, ``"steady"``, ``"adaptive"`` or ``"theory"``.
        recency: Round s counts in proportion to s ** recency. The paper has 0.
        groups: The components that share weights: lists of names or indices, ``"each"``, ``"all"``,
            or ``"auto"`` for all if they can be listed.
        log_weight: How many of the agent's own rounds a fed log counts as, or ``"full"``.
    """

    name = "coverage-mw"

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        beta: float = 1.0,
        tau: Tau = "adaptive",
        recency: float = 3,
        groups: Grouping = "each",
        log_weight: LogWeight = 1,
    ) -> None: ...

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
