"""MCBO and GP-UCB: the baselines that assume there is no adversary."""

import numpy as np

from acbo_agents.data import views
from acbo_agents.optimist import Optimist
from acbo_agents.options import with_options
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Argmax
from acbo_envs.graph import CausalGraph, Floats, Ints, values_of


@with_options
class MCBO(Optimist):
    """MCBO (Sussex et al.): plays the highest UCB, on the graph without the adversary.

    Ties are broken at random. With ``calibrate=False`` the bounds are not capped at the highest
    possible reward, as in the printed algorithm.
    """

    name = "mcbo"

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        """Return the graph without the adversary."""
        return views.without_adversary(graph)

    def _start_models(self, graph: CausalGraph) -> None:
        super()._start_models(graph)
        if not self.options.get("calibrate", True):
            self.confidence.lift_cap()

    def _new_team(self, candidates: Ints | None = None) -> Team:
        if self._has_own_update:  # a subclass's hooks may use all that weights can do
            return super()._new_team(candidates)
        return Team(self.graph, self._groups, Argmax, candidates)

    def rescore_actions(self) -> None:
        self._keep_to_highest(self.team)

    def _weigh(self, candidates: Ints, moves: Floats) -> Team:
        team = self._new_team(candidates)
        self._keep_to_highest(team)
        return team

    def _keep_to_highest(self, team: Team) -> None:
        codes = values_of(self.graph.actions, team.choices[0])
        no_move = np.empty(0)
        rewards = self.confidence.as_rewards(self.confidence.against(codes, no_move))
        team.weights[0].keep_to_best(self._penalty.applied(rewards, codes, no_move))


@with_options
class GPUCB(MCBO):
    """GP-UCB (Srinivas et al. 2010): MCBO with one model, from actions to reward."""

    name = "gp-ucb"

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        """Return a graph with one node, from the agent's actions to the reward."""
        return views.without_adversary(views.without_structure(graph))
