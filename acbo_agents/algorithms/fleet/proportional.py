"""The rule of thumb for games on a map. It is not from the paper."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from acbo_agents.agent import Agent
from acbo_agents.algorithms.fleet.trucks import counts_in, geography_of, other_trucks, send
from acbo_agents.data.rounds import Round
from acbo_agents.options import (
    with_options,
)
from acbo_envs.graph import Floats, apportion


@with_options
class Proportional(Agent):
    """Trucks in proportion to the trips served per depot so far (not from the paper).

    It reads ``trips_by_depot`` from each day's info.
    """

    name = "proportional"
    groups = "each"

    def set_up_models(self) -> None:
        self._served = np.zeros(len(geography_of(self.graph, self.name).positions_km))

    def read_details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        return counts_in(info, {"trips_by_depot": len(self._served)}, self.name)

    def update_models(self, batch: Sequence[Round]) -> None:
        self._served += sum(day.details["trips_by_depot"] for day in batch)

    def update_weights(self, turn: Round) -> None:
        if not self._served.any():
            return
        if len(other_trucks(self.graph, turn)):  # a one-truck agent samples its depot by the shares
            depots = self.rng.choice(len(self._served), 1, p=self._served / self._served.sum())
        else:
            trucks = apportion(self._served, len(self.graph.actions))
            depots = np.repeat(np.arange(len(trucks)), trucks)
        send(self.team, depots)
