"""CBO-MW (the paper's Algorithm 1), and its special case GP-MW."""

from typing import Any, ClassVar

from acbo_agents import views
from acbo_agents.optimist import Optimist, enumerated_actions
from acbo_agents.rounds import Round
from acbo_agents.weights import Weights
from acbo_envs.graph import Floats


class CBOMW(Optimist):
    """Multiplicative weights on optimistic counterfactual rewards.

    Each round: draw a ~ w, observe, update every node's model, and then for all actions

        w(a) ∝ w(a) · exp(τ · min(1, UCB(a, the adversary's action))).

    Options: ``tau`` (see ``Weights``) and ``beta``, ``oracle``, ``kernel``, ``model`` (``Bounds``).

    Example:
        >>> from acbo_envs import CausalGraph, Input, Node
        >>> graph = CausalGraph(actions=[Input("a", [0, 1])], nodes=[Node("y", ["a"])])
        >>> CBOMW(graph, seed=0).strategy
        array([0.5, 0.5])
    """

    name = "cbo-mw"
    defaults: ClassVar[dict[str, Any]] = Optimist.defaults | {"tau": "adaptive"}

    def _start(self) -> None:
        self.actions = enumerated_actions(self)
        self.weights = Weights(len(self.actions), self.options["tau"], self.horizon)
        super()._start()

    def _strategy(self) -> Floats:
        return self.weights.probabilities

    def _update(self, played: Round) -> None:
        self.weights.update(self._optimistic_rewards(self.actions, played))


class GPMW(CBOMW):
    """GP-MW (Sessa et al. 2019): CBO-MW with one model, from all actions to the reward."""

    name = "gp-mw"
    view = staticmethod(views.without_structure)
