"""The policy for actions that can be listed, as a whole or group by group."""

from functools import cached_property
from typing import Any

import numpy as np

from acbo_agents.data.record import Record
from acbo_agents.data.rounds import Round
from acbo_agents.policies.draws import draw_distinct
from acbo_agents.policies.policy import Algorithm
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints, levels_of


class Listed:
    """Lasting weights on every action, moved once a round. ``opening`` rounds are at random."""

    def __init__(self, algorithm: Algorithm, record: Record, opening: float) -> None:
        self._algorithm, self._record, self._opening = algorithm, record, opening
        self.teams = algorithm._new_teams(None)

    @cached_property
    def _at_random(self) -> Team:
        return Team(self._record.graph, "each", Weights)

    def choosers(self, rng: np.random.Generator) -> Team:
        if self._record.size < self._opening:
            return self._at_random
        return self.teams.for_context(self._record.context)

    def candidates(self, rng: np.random.Generator) -> Ints:
        return self._record.graph.joint_actions

    def act(self, rng: np.random.Generator) -> Ints:
        action = self.choosers(rng).sample(rng)
        self._record.drawn.append(tuple(action.tolist()))
        return action

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        rows = draw_distinct(self.choosers(rng), count, space, rng)
        self._record.drawn.extend(map(tuple, levels_of(space.graph.actions, rows).tolist()))
        return rows

    def owns(self, turn: Round) -> bool:
        # A caller may also draw from ``strategy`` itself.
        return turn.action in self._record.drawn or self.teams.for_round(turn).favours(turn.action)

    def refresh(self) -> None:
        self._algorithm._rescore()

    def weigh(self, turn: Round) -> None:
        self._algorithm._update(turn)

    def restore(self, weights: Any) -> None:
        self.teams.restore(weights)


def can_list(graph: CausalGraph, groups: Any) -> bool:
    """Too many listed actions are better split into groups, where an agent or a map allows it."""
    whole = isinstance(groups, str) and groups == "all" and graph.geography is None
    return graph.enumerable or not (whole or graph.constrained or not all(graph.levels))
