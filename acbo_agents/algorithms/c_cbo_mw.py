"""CBO-MW with contexts (the paper's appendix, after Sessa et al. 2020)."""

from functools import partial
from typing import cast

from acbo_agents.data.rounds import Round
from acbo_agents.models import ModelFactory
from acbo_agents.optimist import Optimist
from acbo_agents.options import (
    Beta,
    Grouping,
    KernelChoice,
    LogWeight,
    OracleChoice,
    Tau,
    typed_options,
)
from acbo_agents.policies.team import Team
from acbo_agents.policies.teams import TeamPerBall
from acbo_envs.graph import CausalGraph, Floats, Ints, non_negative


@typed_options
class CCBOMW(Optimist):
    """CBO-MW with one set of weights per ball of nearby contexts, and one shared model.

    A round uses and updates the weights of the nearest centre. If none lies within ``radius`` of
    the context, scaled to the unit cube, the context becomes a centre with uniform weights.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream.
        horizon: The number of rounds, for the settings that depend on it.
        beta: The bound is μ + βσ. ``"theory"`` or a ``Lemma1`` follows the paper's Lemma 1.
        oracle: What pushes the bounds through the graph: ``"auto"``, ``"interval"``, ``"neural"``,
            an ``IntervalOracle`` or a ``NeuralOracle``.
        kernel: ``"product"``, ``"matern"`` or any scikit-learn kernel.
        model: A function from a ``Node`` to a ``Model``, in place of the GPs.
        calibrate: Whether to check the models against the data.
        tau: The learning rate: a number, ``"steady"``, ``"adaptive"`` or ``"theory"``.
        recency: Round s counts in proportion to s ** recency. The paper has 0.
        log_weight: How many of the agent's own rounds a fed log counts as, or ``"full"``.
        groups: The components that share weights: lists of names or indices, ``"each"``, ``"all"``,
            or ``"auto"`` for all if they can be listed.
        radius: How far a context may lie from a ball's centre.
    """

    name = "c-cbo-mw"
    uses_context = True

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        beta: Beta = 1.0,
        oracle: OracleChoice = "auto",
        kernel: KernelChoice = "product",
        model: ModelFactory | None = None,
        calibrate: bool = True,
        tau: Tau = "steady",
        recency: float = 0,
        log_weight: LogWeight = 1,
        groups: Grouping = "auto",
        radius: float = 0.25,
    ) -> None: ...

    def _new_teams(self, candidates: Ints | None) -> TeamPerBall:
        radius = non_negative("radius", self.options["radius"])
        return TeamPerBall(self.graph, radius, partial(self._new_team, candidates))

    @property
    def balls(self) -> list[tuple[Floats, Team]]:
        """Each ball's centre and weights."""
        return cast(TeamPerBall, self._policy.teams).balls

    def _update(self, turn: Round) -> None:
        team = cast(TeamPerBall, self._policy.teams).claim(turn)
        team.update(self._optimistic_rewards(team.deviations(turn.action), turn))
