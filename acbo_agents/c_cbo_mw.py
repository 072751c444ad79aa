"""CBO-MW with contexts (the paper's appendix, after Sessa et al. 2020)."""

from collections.abc import Sequence

import numpy as np

from acbo_agents.encoding import embed
from acbo_agents.learner import Stored
from acbo_agents.models import ModelFactory
from acbo_agents.optimist import Optimist
from acbo_agents.options import (
    Beta,
    Grouping,
    KernelChoice,
    LogWeight,
    OracleChoice,
    Tau,
    non_negative,
    typed_options,
)
from acbo_agents.rounds import Round
from acbo_agents.team import Team
from acbo_envs.graph import CausalGraph, Floats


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
    ) -> None:
        self._set_up(
            graph,
            seed,
            horizon,
            beta=beta,
            oracle=oracle,
            kernel=kernel,
            model=model,
            calibrate=calibrate,
            tau=tau,
            recency=recency,
            log_weight=log_weight,
            groups=groups,
            radius=radius,
        )

    def _start(self) -> None:
        super()._start()
        self._radius = non_negative("radius", self.options["radius"])
        self.balls: list[tuple[Floats, Team]] = []

    def _team_for(self, context: Floats) -> Team:
        """The nearest ball's, or else ``self.team``, which waits untrained for the next ball."""
        gaps = self._distances([centre for centre, _ in self.balls], context)
        return self.balls[gaps.argmin()][1] if (gaps <= self._radius).any() else self.team

    def _distances(self, others: Sequence[Floats], context: Floats) -> Floats:
        points = np.array([context, *others])
        parts = [self.graph.inputs[name] for name in self.graph.context]
        if any(part.log or not part.ordered for part in parts):
            points = embed(parts, self._codes_of(points))
        return np.linalg.norm(points[1:] - points[0], axis=1)

    def _codes_of(self, contexts: Floats) -> Floats:
        low, high = np.reshape([self.graph.ranges[name] for name in self.graph.context], (-1, 2)).T
        return low + contexts * (high - low)

    def _current_context(self) -> Floats:
        if self.context is None and self.graph.context:
            raise ValueError("c-cbo-mw needs the context: pass the observation to reset or act.")
        return np.empty(0) if self.context is None else self.context

    def _moves_to_answer(self) -> Floats:
        """Those that came with a context like the present one, which replaces theirs."""
        moves, context = super()._moves_to_answer(), self._current_context()
        shown = self.graph.to_unit(self.graph.context, moves[:, self._context_columns])
        gaps = self._distances(list(shown), context)
        moves = moves[gaps <= max(self._radius, gaps.min())]
        moves[:, self._context_columns] = self._codes_of(context)
        return moves

    def _weigh_again(self, past: Sequence[Round]) -> None:
        self.balls = []
        super()._weigh_again(past)

    def _choosers(self) -> Team:
        return self._team_for(self._current_context())

    def _teams(self) -> list[Team]:
        return [team for _, team in self.balls]

    def _context_of(self, turn: Round) -> Floats:
        return self.graph.to_unit(self.graph.context, turn.adversary[self._context_columns])

    def _team_of(self, turn: Round) -> Team:
        return self._team_for(self._context_of(turn))

    def _update(self, turn: Round) -> None:
        team = self._team_of(turn)
        team.update(self._optimistic_rewards(team.deviations(turn.action), turn))
        if team is self.team:
            self.balls.append((self._context_of(turn), team))
            self.team = self._new_team()

    def weights_as_data(self) -> Stored:
        """Each ball's centre and weights."""
        return [{"centre": centre, "team": team.as_data()} for centre, team in self.balls]

    def restore_weights(self, data: Stored) -> None:
        """The inverse of ``weights_as_data``."""
        for ball in [] if self._searching else data:
            self.balls.append((np.array(ball["centre"], dtype=float), self._new_team()))
            self.balls[-1][1].restore(ball["team"])
