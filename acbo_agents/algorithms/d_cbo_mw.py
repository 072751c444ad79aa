"""D-CBO-MW (the paper's Algorithm 4), and its special case D-GP-MW."""

from acbo_agents.algorithms.cbo_mw import CBOMW
from acbo_agents.options import Grouping, Recency, with_options
from acbo_agents.oracles import views


@with_options
class DCBOMW(CBOMW):
    """CBO-MW with one set of weights per group of action components, and one shared model.

    Each round, every group i draws aᵢ ~ wᵢ, and then for all its choices

        wᵢ(aᵢ) ∝ wᵢ(aᵢ) · exp(τ · min(1, UCB(aᵢ, the other groups' draws, the adversary's action))).

    Recent rounds count more by default, since old scores assume choices that the other groups have
    long stopped playing.
    """

    name = "d-cbo-mw"

    recency: Recency = 2
    groups: Grouping = "each"


@with_options
class DGPMW(DCBOMW):
    """D-GP-MW (Sessa et al. 2021): D-CBO-MW with one model, from all actions to the reward."""

    name = "d-gp-mw"
    view = staticmethod(views.without_structure)
