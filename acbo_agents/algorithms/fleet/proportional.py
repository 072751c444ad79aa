"""The rule of thumb for games on a map. It is not from the paper."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from acbo_agents.agent import Agent
from acbo_agents.algorithms.fleet.trucks import counts_in, geography_of, other_trucks, send
from acbo_agents.data.rounds import Round
from acbo_agents.options import (
    typed_options,
)
from acbo_envs.graph import CausalGraph, Floats, apportion


@typed_options
class Proportional(Agent):
    """Trucks in proportion to the trips served per depot so far (not from the paper).

    It reads ``trips_by_depot`` from each day's info.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream.
        horizon: The number of rounds, for the settings that depend on it.
    """

    name = "proportional"
    groups = "each"

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
    ) -> None: ...

    def _start(self) -> None:
        self._served = np.zeros(len(geography_of(self.graph, self.name).positions_km))

    def _details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        return counts_in(info, {"trips_by_depot": len(self._served)}, self.name)

    def _learn(self, batch: Sequence[Round]) -> None:
        self._served += sum(day.details["trips_by_depot"] for day in batch)

    def _update(self, turn: Round) -> None:
        if not self._served.any():
            return
        if len(other_trucks(self.graph, turn)):  # a truck on its own draws by the shares
            depots = self.rng.choice(len(self._served), 1, p=self._served / self._served.sum())
        else:
            trucks = apportion(self._served, len(self.graph.actions))
            depots = np.repeat(np.arange(len(trucks)), trucks)
        send(self.team, depots)
