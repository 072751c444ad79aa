"""CBO-MW (the paper's Algorithm 1), and its special case GP-MW."""

from acbo_agents.data.rounds import Round
from acbo_agents.optimist import Optimist
from acbo_agents.options import (
    LogWeight,
    Recency,
    Tau,
    with_options,
)
from acbo_agents.oracles import views
from acbo_agents.policies.team import Team
from acbo_envs.graph import Floats


@with_options
class CBOMW(Optimist):
    """Multiplicative weights on optimistic counterfactual rewards.

    Each round: draw a ~ w, observe, update every node's model, and then for all actions

        w(a) ∝ w(a) · exp(τ · min(1, UCB(a, the adversary's action))).

    Examples:
        >>> from acbo_envs import CausalGraph, Input, Node
        >>> graph = CausalGraph(actions=[Input("a", [0, 1])], nodes=[Node("y", ["a"])])
        >>> CBOMW(graph, seed=0).strategy
        array([0.5, 0.5])
    """

    name = "cbo-mw"

    tau: Tau = "steady"
    recency: Recency = 0
    log_weight: LogWeight = 1

    def _scores(self, team: Team, turn: Round) -> Floats:
        return self._optimistic_rewards(team.deviations(turn.action), turn)


@with_options
class GPMW(CBOMW):
    """GP-MW (Sessa et al. 2019): CBO-MW with one model, from all actions to the reward."""

    name = "gp-mw"
    view = staticmethod(views.without_structure)
