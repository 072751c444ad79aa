"""D-CBO-MW (the paper's Algorithm 4), and its special case D-GP-MW."""

from typing import Any, ClassVar

from acbo_agents import views
from acbo_agents.cbo_mw import CBOMW
from acbo_agents.optimist import Optimist
from acbo_agents.rounds import Round


class DCBOMW(Optimist):
    """CBO-MW with one set of weights per group of action components, and one shared model.

    Each round, every group i draws aᵢ ~ wᵢ, and then for all its choices

        wᵢ(aᵢ) ∝ wᵢ(aᵢ) · exp(τ · min(1, UCB(aᵢ, the other groups' draws, the adversary's action))).

    Options: those of ``CBOMW``, and ``groups`` (see ``Team``). Recent rounds count more by
    default, since old ones answer what the other groups have long stopped playing; ``recency=0``
    is the paper's rule.
    """

    name = "d-cbo-mw"
    defaults: ClassVar[dict[str, Any]] = CBOMW.defaults | {
        "recency": 2,
        "groups": "each",
    }

    def _update(self, played: Round) -> None:
        self.team.update(self._optimistic_rewards(self.team.deviations(played.action), played))


class DGPMW(DCBOMW):
    """D-GP-MW (Sessa et al. 2021): D-CBO-MW with one model, from all actions to the reward."""

    name = "d-gp-mw"
    view = staticmethod(views.without_structure)
