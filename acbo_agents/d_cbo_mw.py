"""D-CBO-MW (the paper's Algorithm 4), and its special case D-GP-MW."""

from typing import Any, ClassVar

from acbo_agents import views
from acbo_agents.agent import Strategy
from acbo_agents.optimist import Optimist
from acbo_agents.rounds import Round
from acbo_agents.team import Team
from acbo_envs.graph import Ints


class DCBOMW(Optimist):
    """CBO-MW with one set of weights per group of action components, and one shared model.

    Each round, every group i draws aᵢ ~ wᵢ, and then for all its choices

        wᵢ(aᵢ) ∝ wᵢ(aᵢ) · exp(τ · min(1, UCB(aᵢ, the other groups' draws, the adversary's action))).

    Options: those of ``CBOMW``, and ``groups`` (see ``Team``).
    """

    name = "d-cbo-mw"
    defaults: ClassVar[dict[str, Any]] = Optimist.defaults | {"tau": "adaptive", "groups": "each"}

    def _start(self) -> None:
        self.team = Team(self.graph, self.options["groups"], self.options["tau"], self.horizon)
        super()._start()

    def _strategy(self) -> Strategy:
        return self.team.strategy()

    def _sample(self) -> Ints:
        return self.team.sample(self.rng)

    def _update(self, played: Round) -> None:
        self.team.update(self._optimistic_rewards(self.team.deviations(played.action), played))


class DGPMW(DCBOMW):
    """D-GP-MW (Sessa et al. 2021): D-CBO-MW with one model, from all actions to the reward."""

    name = "d-gp-mw"
    view = staticmethod(views.without_structure)
