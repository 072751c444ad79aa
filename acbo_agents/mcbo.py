"""MCBO and GP-UCB: the baselines that assume there is no adversary."""

from collections.abc import Sequence

import numpy as np

from acbo_agents import views
from acbo_agents.optimist import Optimist, enumerated_actions
from acbo_agents.rounds import Round
from acbo_envs.graph import CausalGraph, Floats


class MCBO(Optimist):
    """MCBO (Sussex et al. 2023): the highest bound, on the graph less the adversary.

    Ties are broken at random. Options: those of ``Bounds``.
    """

    name = "mcbo"

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        return views.without_adversary(graph)

    def _start(self) -> None:
        enumerated_actions(self)
        super()._start()
        self._best: Floats | None = None

    def _learn(self, batch: Sequence[Round]) -> None:
        super()._learn(batch)
        self._best = None

    def _strategy(self) -> Floats:
        if self._best is None:
            bound = self.graph.to_unit([self.graph.reward.name], self.ucb())
            self._best = np.where(bound >= bound.max() - 1e-12, 1.0, 0.0)
        return self._best / self._best.sum()


class GPUCB(MCBO):
    """GP-UCB (Srinivas et al. 2010): MCBO with one model, from actions to reward."""

    name = "gp-ucb"

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        return views.without_adversary(views.without_structure(graph))
