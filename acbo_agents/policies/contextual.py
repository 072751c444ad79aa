"""Weights for the context at hand, made anew by replaying past moves with the present models."""

import math
from collections.abc import Callable

import numpy as np

from acbo_agents.data.rounds import Round, past_moves
from acbo_agents.history import History
from acbo_agents.policies.mixing import WEIGHED_MOVES, WEIGHED_ROUNDS
from acbo_agents.policies.moves import holding, representatives
from acbo_agents.policies.policy import Fixed
from acbo_agents.policies.team import Team, TeamPerBall
from acbo_envs.graph import Floats, Ints

Scores = Callable[[Team, Round], Floats]


class Replayed(Fixed):
    """Keeps no weights between rounds, so a context that was never met needs no new start.

    Args:
        balls: Says which past moves came with a context like the present one.
        new_team: Makes untrained weights, on all actions or else on the given candidates.
        scores: Scores a team's deviations against a round's move.
    """

    keeps_weights = False
    teams: TeamPerBall

    def __init__(
        self,
        history: History,
        balls: TeamPerBall,
        opening: float,
        new_team: Callable[[Ints | None], Team],
        scores: Scores,
    ) -> None:
        super().__init__(history, balls, opening)
        self._new_team = new_team
        self._scores = scores
        self._cached: tuple[bytes, Team] | None = None

    def team_for(self, context: Floats | None) -> Team:
        key = np.array(context, dtype=float).tobytes()
        if self._cached is None or self._cached[0] != key:
            self._cached = key, self._replay(self.teams.required(context))
        return self._cached[1]

    def refresh(self) -> None:
        self._cached = None

    def as_data(self) -> list[None]:
        return []

    def restore(self, weights: object) -> None:
        """Do nothing, since the weights follow from the rounds."""

    def _replay(self, context: Floats) -> Team:
        graph = self._history.graph
        # A constraint can trap a search by groups, and its actions can always be listed.
        team = self._new_team(graph.joint_actions if graph.constrained else None)
        if not self._history.size or not len(past := past_moves(graph, self._history.columns())):
            return team
        all_shown = len(graph.context) == len(graph.adversary)
        if all_shown:
            shown = dict(zip(graph.context, graph.from_unit(graph.context, context), strict=True))
            alike = holding(graph.adversary, past[:1], shown)
        else:
            alike = self.teams.moves_to_answer(past, context)[-WEIGHED_ROUNDS:]
        # More representatives as the rounds grow, or their error would add linear regret.
        most = max(WEIGHED_MOVES, math.isqrt(len(alike)))
        moves, order = representatives(graph.adversary, alike, most)
        table = self._table_at_best(team, moves, np.bincount(order) / len(order))
        if all_shown:  # nothing is left to hedge against
            for weights, scores in zip(team.weights, team.by_group(table[0]), strict=True):
                weights.keep_to_best(scores)
            return team
        for move in order:
            team.update(table[move])
        return team

    def _table(self, team: Team, action: Ints, moves: Floats) -> Floats:
        turns = (Round(tuple(action), move, np.empty(0), {}) for move in moves)
        return np.array([self._scores(team, turn) for turn in turns])

    def _table_at_best(self, team: Team, moves: Floats, shares: Floats) -> Floats:
        """Score each group's choices beside the others' best, which a local search finds."""
        action = np.array(self._history.batches[-1][-1].action)
        for _ in team.groups:
            table = self._table(team, action, moves)
            if len(team.groups) == 1:
                break
            plans = _improving(team, action, team.by_group(shares @ table))
            best = (shares @ self._table(self._new_team(plans), action, moves)).argmax()
            if not best:
                break
            action = plans[best]
        return table


def _improving(team: Team, action: Ints, scores: list[Floats]) -> Ints:
    """Return ``action``, and then rows with one more group at its best, the best gain first."""
    plans = [action]
    for index in np.argsort([-own.max() for own in scores], kind="stable"):
        plans.append(plans[-1].copy())
        plans[-1][team.groups[index]] = team.choices[index][scores[index].argmax()]
    return np.array(plans)
