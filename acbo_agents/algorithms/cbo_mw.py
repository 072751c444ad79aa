"""CBO-MW (the paper's Algorithm 1), its distributed and contextual forms, and its special cases."""

from functools import partial
from operator import attrgetter
from typing import Annotated, cast

from acbo_agents.data import views
from acbo_agents.data.rounds import Round
from acbo_agents.optimist import Optimist
from acbo_agents.options import (
    Contexts,
    Grouping,
    LogWeight,
    Recency,
    Tau,
    with_options,
)
from acbo_agents.policies.contextual import Replayed
from acbo_agents.policies.policy import Policy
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
    """CBO-MW for a context that is shown beforehand, such as a forecast.

    Each round it makes new weights for the context at hand. It takes the adversary's past moves
    from similar contexts, puts the present context into them, and replays them with the present
    models. So it mixes against whatever is not shown, and plays the highest bound if all is.

    With ``contexts="balls"`` it follows the paper. Each ball of contexts then keeps weights of its
    own, and a context that lies in no ball becomes the centre of a new one, with uniform weights.
    """

    name = "c-cbo-mw"
    uses_context = True

    groups: Grouping = "auto"
    radius: Annotated[float, "Contexts within this distance on the unit cube are similar."] = 0.25
    contexts: Contexts = "replay"

    def _new_policy(self) -> Policy:
        if (method := self.options["contexts"]) not in ("replay", "balls"):
            raise AcboValueError(f"contexts must be 'replay' or 'balls', got {method!r}.")
        # A subclass's own update has weights that last.
        if method == "balls" or self._has_own_update or not (self.graph.context and self._can_list):
            return super()._new_policy()
        balls = self._new_teams(None)
        return Replayed(self._history, balls, self._opening, self._new_team, self.score_actions)

    def _new_teams(self, candidates: Ints | None) -> TeamPerBall:
        radius = non_negative("radius", self.options["radius"])
        return TeamPerBall(self.graph, radius, partial(self._new_team, candidates))

    @property
    def balls(self) -> list[tuple[Floats, Team]]:
        """The centre of each ball of contexts so far, and the weights for that context."""
        if not isinstance(policy := self._policy, Replayed):
            return cast(TeamPerBall, self._teams).balls
        balls = self._new_teams(None)
        with self._lock:
            for turn in filter(attrgetter("own"), self._history.rounds()):
                balls.claim(turn)
            return [(centre, policy.team_for(centre)) for centre, _ in balls.balls]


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
