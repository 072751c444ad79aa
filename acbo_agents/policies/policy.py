"""The interface between an agent and its policy, and the two policies that keep weights."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from acbo_agents.data.known import keeps_known_limits, known_limits
from acbo_agents.data.rounds import Round
from acbo_agents.history import History
from acbo_agents.policies.draws import draw_apart, draw_distinct, team_on_sample
from acbo_agents.policies.space import Space, require_known_limits
from acbo_agents.policies.team import Strategy, Team, Teams
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import CausalGraph, Floats, Ints, levels_of, values_of


class Policy:
    """Holds the candidates and their weights, and draws actions from them.

    Attributes:
        teams: The weights, or None for a policy that has none.
        keeps_weights: Whether ``teams`` persist between rounds, and so need updating.
    """

    teams: Teams | None = None
    keeps_weights = False

    def strategy(self, rng: np.random.Generator) -> Strategy:
        """Return the distribution of the next action, without advancing ``rng``."""
        raise NotImplementedError

    def candidates(self, rng: np.random.Generator) -> Ints:
        """Return the joint actions that the strategy ranges over."""
        raise NotImplementedError

    def act(self, rng: np.random.Generator) -> Ints:
        """Draw the next action."""
        raise NotImplementedError

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        """Draw ``count`` distinct actions from ``space``, as rows of codes."""
        raise NotImplementedError

    def owns(self, turn: Round) -> bool:
        """Return whether the round's action was the agent's own choice."""
        return True  # a caller may round what it is asked for

    def refresh(self) -> None:
        """Drop anything cached, because the models have changed."""

    def as_data(self) -> Any:
        """Return the weights that persist between rounds, for saving."""
        return []

    def restore(self, weights: Any) -> None:
        """Restore the weights from the output of ``as_data``."""


class Fixed(Policy):
    """Keeps weights that are updated once a round. The first ``opening`` rounds are random."""

    teams: Teams
    keeps_weights = True

    def __init__(self, history: History, teams: Teams, opening: float) -> None:
        self.teams = teams
        self._history = history
        self._opening = opening
        self._listed = history.sample is None
        graph = history.graph
        self._has_known_limits = bool(known_limits(graph))
        self._allowed = None  # a mask of the joint actions, where known limits rule some out
        if self._has_known_limits and self._listed and graph.enumerable:
            rows = np.column_stack(values_of(graph.actions, graph.joint_actions))
            self._allowed = keeps_known_limits(graph, rows)

    def team_for(self, context: Floats | None) -> Team:
        return self.teams.for_context(context)

    @cached_property
    def _uniform(self) -> Team:
        return Team(self._history.graph, "each", Weights)

    def next_team(self, rng: np.random.Generator, space: Space | None = None) -> Team:
        if self._history.size >= self._opening:
            return self.team_for(self._history.context)
        if self._listed:
            return self._uniform
        return team_on_sample(space or Space.of(self._history.graph), rng)

    def strategy(self, rng: np.random.Generator) -> Strategy:
        team = self.next_team(rng)
        if self._allowed is None:
            return team.strategy()
        require_known_limits(self._history.graph, kept=self._allowed.any())
        return team.joint_strategy(self._allowed)

    def candidates(self, rng: np.random.Generator) -> Ints:
        if self._listed:
            return self._history.graph.joint_actions
        return self.next_team(rng).choices[0]

    def act(self, rng: np.random.Generator) -> Ints:
        graph = self._history.graph
        if self._has_known_limits:
            rows = draw_distinct(self.next_team(rng), 1, Space.of(graph), rng)
            action = levels_of(graph.actions, rows)[0]
        else:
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

    def as_data(self) -> Any:
        return self.teams.as_data()

    def restore(self, weights: Any) -> None:
        self.teams.restore(weights)


def can_list(graph: CausalGraph, groups: Any) -> bool:
    """Return whether the weights can cover all actions, either jointly or group by group."""
    whole = isinstance(groups, str) and groups == "all" and graph.geography is None
    return graph.enumerable or not (whole or graph.constrained or not all(graph.levels))


class Searched(Policy):
    """Searches for candidates before each choice, and builds new weights on them.

    Args:
        teams: Untrained weights, built only to validate their options.
        search: Returns weights on the best candidates in a space, without advancing its ``rng``.
        draw: Draws a given number of distinct actions from a space.
    """

    def __init__(
        self,
        history: History,
        teams: Teams,
        search: Callable[[Space, np.random.Generator], Team],
        draw: Callable[[int, Space, np.random.Generator], Floats],
    ) -> None:
        self.teams = teams
        self._search = LastSearch(history, search)
        self._draw = draw

    def strategy(self, rng: np.random.Generator) -> Strategy:
        return self._search(rng).strategy()

    def candidates(self, rng: np.random.Generator) -> Ints:
        return self._search(rng).choices[0]

    def act(self, rng: np.random.Generator) -> Ints:
        return self._search(rng).sample(rng)

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        return self._draw(count, space, rng)

    def refresh(self) -> None:
        self._search.clear()


class LastSearch:
    """Caches a search over all actions, so that reading ``strategy`` and acting search once."""

    def __init__(
        self, history: History, search: Callable[[Space, np.random.Generator], Any]
    ) -> None:
        self._history = history
        self._search = search
        self._cached: tuple[Any, Any] | None = None

    def __call__(self, rng: np.random.Generator) -> Any:
        history = self._history
        shown = np.array(history.context, dtype=float).tobytes()
        key = rng.bit_generator.state, shown, np.array(history.pending).tobytes()
        if self._cached is None or self._cached[0] != key:
            self._cached = key, self._search(Space.of(history.graph), rng)
        return self._cached[1]

    def clear(self) -> None:
        self._cached = None
