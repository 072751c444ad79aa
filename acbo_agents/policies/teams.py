"""Assigns rounds to weights: one set for all rounds, or one for each ball of contexts."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from acbo_agents.data.rounds import Round, numbers
from acbo_agents.models.encoding import embed
from acbo_agents.policies.moves import holding
from acbo_agents.policies.team import Team
from acbo_envs.graph import CausalGraph, Floats


class Teams(Protocol):
    """All the weights that an agent keeps."""

    team: Team

    def __iter__(self) -> Iterator[Team]:
        """Yield each team that has been trained."""

    def for_context(self, context: Floats | None) -> Team:
        """Return the team that acts in this context."""

    def for_round(self, turn: Round) -> Team:
        """Return the team that this round belongs to."""

    def claim(self, turn: Round) -> Team:
        """Return the team to update with this round, creating it if needed."""

    def moves_to_answer(self, past: Floats, context: Floats | None) -> Floats:
        """Return the adversary's past moves that are relevant to the next action."""

    def as_data(self) -> Any:
        """Return the state to save."""

    def restore(self, data: Any) -> None:
        """Restore the state from the output of ``as_data``."""


class OneTeam:
    """The same weights in every context."""

    def __init__(self, team: Team) -> None:
        self.team = team

    def __iter__(self) -> Iterator[Team]:
        yield self.team

    def for_context(self, context: Floats | None) -> Team:
        return self.team

    def for_round(self, turn: Round) -> Team:
        return self.team

    def claim(self, turn: Round) -> Team:
        return self.team

    def moves_to_answer(self, past: Floats, context: Floats | None) -> Floats:
        return past

    def as_data(self) -> Any:
        return self.team.as_data()

    def restore(self, data: Any) -> None:
        self.team.restore(data)


class TeamPerBall:
    """Weights for each ball of nearby contexts. ``team`` is the untrained set for the next ball."""

    def __init__(self, graph: CausalGraph, radius: float, new_team: Callable[[], Team]) -> None:
        self._graph = graph
        self._radius = radius
        self._new_team = new_team
        self._shown = [graph.adversary.index(graph.inputs[name]) for name in graph.context]
        self.team = new_team()
        self.balls: list[tuple[Floats, Team]] = []

    def __iter__(self) -> Iterator[Team]:
        return (team for _, team in self.balls)

    def for_context(self, context: Floats | None) -> Team:
        gaps = self._distances([centre for centre, _ in self.balls], self._required(context))
        return self.balls[gaps.argmin()][1] if (gaps <= self._radius).any() else self.team

    def for_round(self, turn: Round) -> Team:
        return self.for_context(self._context_in(turn.adversary))

    def claim(self, turn: Round) -> Team:
        """Like ``for_round``, but a context that no ball holds becomes the centre of a new one."""
        if (team := self.for_round(turn)) is self.team:
            self.balls.append((self._context_in(turn.adversary), team))
            self.team = self._new_team()
        return team

    def moves_to_answer(self, past: Floats, context: Floats | None) -> Floats:
        """Return the past moves from nearby contexts, with their context set to the present one."""
        context = self._required(context)
        gaps = self._distances(list(self._context_in(past)), context)
        names = self._graph.context
        alike = past[gaps <= max(self._radius, gaps.min())]
        codes = dict(zip(names, self._graph.from_unit(names, context), strict=True))
        return holding(self._graph.adversary, alike, codes)

    def as_data(self) -> Any:
        return [{"centre": centre, "team": team.as_data()} for centre, team in self.balls]

    def restore(self, data: Any) -> None:
        self.team = self._new_team()
        self.balls = []
        for ball in data:
            centre = numbers(ball["centre"], "saved context", len(self._shown))
            self.balls.append((centre, self._new_team()))
            self.balls[-1][1].restore(ball["team"])

    def _context_in(self, moves: Floats) -> Floats:
        return self._graph.to_unit(self._graph.context, moves[..., self._shown])

    def _required(self, context: Floats | None) -> Floats:
        if context is None and self._graph.context:
            raise ValueError("c-cbo-mw needs the context: pass the observation to reset or act.")
        return np.empty(0) if context is None else context

    def _distances(self, others: Sequence[Floats], context: Floats) -> Floats:
        points = np.array([context, *others])
        names = self._graph.context
        parts = [self._graph.inputs[name] for name in names]
        if any(part.log or not part.ordered for part in parts):
            points = embed(parts, self._graph.from_unit(names, points))
        return np.linalg.norm(points[1:] - points[0], axis=1)
