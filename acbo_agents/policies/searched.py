"""The policy that searches for new candidates before each choice."""

from collections.abc import Callable
from typing import Any

import numpy as np

from acbo_agents.data.rounds import Round
from acbo_agents.history import History
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_agents.policies.teams import Teams
from acbo_envs.graph import Floats, Ints


class Searched:
    """No weights outlast a choice. Reading the strategy and then acting takes one search.

    Args:
        teams: Untrained weights, which only show that their options are valid.
        search: Gives weights on the best candidates in a space, and leaves its ``rng`` as it is.
        draw: Gives so many distinct actions in a space.
    """

    keeps_weights = False

    def __init__(
        self,
        history: History,
        teams: Teams,
        search: Callable[[Space, np.random.Generator], Team],
        draw: Callable[[int, Space, np.random.Generator], Floats],
    ) -> None:
        self.teams = teams
        self._history = history
        self._search = search
        self._draw = draw
        self._latest: tuple[Any, Team] | None = None

    def next_team(self, rng: np.random.Generator) -> Team:
        history = self._history
        shown = np.array(history.context, dtype=float).tobytes()
        situation = rng.bit_generator.state, shown, np.array(history.pending).tobytes()
        if self._latest is None or self._latest[0] != situation:
            self._latest = situation, self._search(Space.of(history.graph), rng)
        return self._latest[1]

    def candidates(self, rng: np.random.Generator) -> Ints:
        return self.next_team(rng).choices[0]

    def act(self, rng: np.random.Generator) -> Ints:
        return self.next_team(rng).sample(rng)

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        return self._draw(count, space, rng)

    def owns(self, turn: Round) -> bool:
        return True  # a caller may round what it is asked for

    def refresh(self) -> None:
        self._latest = None

    def restore(self, weights: Any) -> None:
        """There is nothing to go on from."""
