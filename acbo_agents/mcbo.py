"""MCBO and GP-UCB: the baselines that assume there is no adversary."""

from collections.abc import Sequence

from acbo_agents import views
from acbo_agents.optimist import Optimist
from acbo_agents.rounds import Round
from acbo_envs.graph import CausalGraph


class MCBO(Optimist):
    """MCBO (Sussex et al.): the highest bound, on the graph less the adversary.

    Ties are broken at random. Options: those of ``Bounds``.
    """

    name = "mcbo"

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        return views.without_adversary(graph)

    def _learn(self, batch: Sequence[Round]) -> None:
        super()._learn(batch)
        self.team.weights[0].keep_to_best(self.graph.to_unit([self.graph.reward.name], self.ucb()))


class GPUCB(MCBO):
    """GP-UCB (Srinivas et al. 2010): MCBO with one model, from actions to reward."""

    name = "gp-ucb"

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        return views.without_adversary(views.without_structure(graph))
