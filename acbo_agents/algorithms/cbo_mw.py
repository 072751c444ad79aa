"""CBO-MW (the paper's Algorithm 1), its distributed and contextual forms, and its special cases."""

from functools import partial
from typing import Annotated, cast

from acbo_agents.data import views
from acbo_agents.data.rounds import Round
from acbo_agents.optimist import Optimist
from acbo_agents.options import (
    Grouping,
    LogWeight,
    Recency,
    Tau,
    with_options,
)
from acbo_agents.policies.team import Team, TeamPerBall
from acbo_envs.graph import AcboValueError, Floats, Ints, non_negative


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

    def score_actions(self, team: Team, turn: Round) -> Floats:
        return self.optimistic_rewards(team.deviations(turn.action), turn)


@with_options
class GPMW(CBOMW):
    """GP-MW (Sessa et al. 2019): CBO-MW with one model, from all actions to the reward."""

    name = "gp-mw"
    view = staticmethod(views.without_structure)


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


@with_options
class CCBOMW(CBOMW):
    """CBO-MW with one set of weights per ball of nearby contexts, and one shared model.

    A round uses and updates the weights of the nearest centre. If none lies within ``radius`` of
    the context, scaled to the unit cube, the context becomes a centre with uniform weights.
    """

    name = "c-cbo-mw"
    uses_context = True

    groups: Grouping = "auto"
    radius: Annotated[float, "How far a context may lie from a ball's centre."] = 0.25

    def _new_teams(self, candidates: Ints | None) -> TeamPerBall:
        radius = non_negative("radius", self.options["radius"])
        return TeamPerBall(self.graph, radius, partial(self._new_team, candidates))

    @property
    def balls(self) -> list[tuple[Floats, Team]]:
        """Each ball's centre and weights."""
        return cast(TeamPerBall, self._teams).balls


@with_options
class StackelUCB(CBOMW):
    """StackelUCB (Sessa et al. 2020): learn the opponent's response, and know the reward.

    An action's UCB is the highest known reward over the confidence interval of the response to it,
    given the opponent's type in that round.
    """

    name = "stackel-ucb"

    def set_up_models(self) -> None:
        if self.graph.reward.mechanism is None:
            raise AcboValueError(
                "stackel-ucb needs a reward whose mechanism is known, as in ACBO/Stackelberg-v0. "
                "Use cbo-mw, which learns it."
            )
        super().set_up_models()
