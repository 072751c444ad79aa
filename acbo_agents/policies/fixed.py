"""The policy with a fixed candidate set: all actions, or one random sample of them."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from acbo_agents.data.rounds import Round
from acbo_agents.history import History
from acbo_agents.policies.draws import draw_apart, draw_distinct, team_on_sample
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_agents.policies.teams import Teams
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints


class Fixed:
    """Keeps weights that are updated once a round. The first ``opening`` rounds are random."""

    keeps_weights = True

    def __init__(self, history: History, teams: Teams, opening: float) -> None:
        self.teams = teams
        self._history = history
        self._opening = opening
        self._listed = history.sample is None

    @cached_property
    def _uniform(self) -> Team:
        return Team(self._history.graph, "each", Weights)

    def next_team(self, rng: np.random.Generator, space: Space | None = None) -> Team:
        if self._history.size >= self._opening:
            return self.teams.for_context(self._history.context)
        if self._listed:
            return self._uniform
        return team_on_sample(space or Space.of(self._history.graph), rng)

    def candidates(self, rng: np.random.Generator) -> Ints:
        if self._listed:
            return self._history.graph.joint_actions
        return self.next_team(rng).choices[0]

    def act(self, rng: np.random.Generator) -> Ints:
        action = self.next_team(rng).sample(rng)
        self._history.drawn.append(tuple(action.tolist()))
        return action

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        if self._listed:
            rows = draw_distinct(self.next_team(rng), count, space, rng)
        else:
            rows = draw_apart(partial(self.next_team, rng), np.asarray, count, space, rng)
        self._history.note_drawn(rows)
        return rows

    def owns(self, turn: Round) -> bool:
        if not self._listed or turn.action in self._history.drawn:
            return True
        # A caller may also round an action, or draw from ``strategy`` itself.
        rounded = self._history.drawn_for(turn) is not None
        return rounded or self.teams.for_round(turn).favours(turn.action)

    def refresh(self) -> None:
        """Do nothing, since the candidates do not depend on the models."""

    def restore(self, weights: Any) -> None:
        self.teams.restore(weights)


def can_list(graph: CausalGraph, groups: Any) -> bool:
    """Return whether the weights can cover all actions, either jointly or group by group."""
    whole = isinstance(groups, str) and groups == "all" and graph.geography is None
    return graph.enumerable or not (whole or graph.constrained or not all(graph.levels))
