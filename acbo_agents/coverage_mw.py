"""Coverage-MW, for games on a map. It is this library's own, not the paper's."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from acbo_agents import rounds
from acbo_agents.agent import Agent
from acbo_agents.models.coverage import CoverageMap
from acbo_agents.rounds import Round
from acbo_envs.graph import Floats


class CoverageMW(Agent):
    """D-CBO-MW's weights on a demand map learned from trips per depot (not from the paper)."""

    name = "coverage-mw"
    defaults: ClassVar[dict[str, Any]] = {"beta": 1.0, "tau": "adaptive", "groups": "each"}

    def _start(self) -> None:
        if self.graph.geography is None:
            raise ValueError(
                "coverage-mw needs a game on a map, such as ACBO/SMS-v0; use d-cbo-mw."
            )
        self.map = CoverageMap(self.graph.geography)

    def _details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        sizes = {"trips_by_depot": self.graph.levels[0], "demand": 1}
        return {key: rounds.numbers(info.get(key), key, size) for key, size in sizes.items()}

    def _learn(self, batch: Sequence[Round]) -> None:
        for day in batch:
            self.map.update(
                np.array(day.action), day.details["trips_by_depot"], day.details["demand"][0]
            )

    def _update(self, played: Round) -> None:
        shares = self.map.bound(self.team.deviations(played.action), self.options["beta"])
        self.team.update(shares * played.adversary[-1])
