"""CBO-MW (the paper's Algorithm 1), and its special case GP-MW."""

from typing import Any, ClassVar

from acbo_agents import views
from acbo_agents.optimist import Optimist
from acbo_agents.rounds import Round


class CBOMW(Optimist):
    """Multiplicative weights on optimistic counterfactual rewards.

    Each round: draw a ~ w, observe, update every node's model, and then for all actions

        w(a) ∝ w(a) · exp(τ · min(1, UCB(a, the adversary's action))).

    Options: ``tau`` and ``recency`` (see ``Weights``); ``log_weight`` (see ``Agent.feed``);
    ``beta``, ``oracle``, ``kernel``, ``model`` and ``calibrate`` (see ``Bounds``).

    Example:
        >>> from acbo_envs import CausalGraph, Input, Node
        >>> graph = CausalGraph(actions=[Input("a", [0, 1])], nodes=[Node("y", ["a"])])
        >>> CBOMW(graph, seed=0).strategy
        array([0.5, 0.5])
    """

    name = "cbo-mw"
    defaults: ClassVar[dict[str, Any]] = Optimist.defaults | {
        "tau": "steady",
        "recency": 0,
        "log_weight": 1,
    }

    def _update(self, played: Round) -> None:
        self.team.update(self._optimistic_rewards(self.team.choices[0], played))


class GPMW(CBOMW):
    """GP-MW (Sessa et al. 2019): CBO-MW with one model, from all actions to the reward."""

    name = "gp-mw"
    view = staticmethod(views.without_structure)
