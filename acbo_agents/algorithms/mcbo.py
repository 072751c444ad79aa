"""MCBO and GP-UCB: the baselines that assume there is no adversary."""

import numpy as np

from acbo_agents.optimist import Optimist
from acbo_agents.oracles import views
from acbo_envs.graph import CausalGraph


class MCBO(Optimist):
    """MCBO (Sussex et al.): the highest bound, on the graph less the adversary.

    Ties are broken at random. The options are those of ``Optimist``.
    """

    name = "mcbo"

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        """The graph less the adversary."""
        return views.without_adversary(graph)

    def _rescore(self) -> None:
        ucbs = self._ucb(self.team.choices[0], np.empty(0))
        self.team.weights[0].keep_to_best(self.confidence.as_rewards(ucbs))


class GPUCB(MCBO):
    """GP-UCB (Srinivas et al. 2010): MCBO with one model, from actions to reward."""

    name = "gp-ucb"

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        """One node, from the agent's actions to the reward."""
        return views.without_adversary(views.without_structure(graph))
