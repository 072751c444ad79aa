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
    """Builds new weights for each choice, and caches them so ``strategy`` and ``act`` search once.

    Args:
        teams: Untrained weights, built only to validate their options.
        search: Returns weights on the best candidates in a space, without advancing its ``rng``.
        draw: Draws a given number of distinct actions from a space.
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
        self._cached: tuple[Any, Team] | None = None

    def next_team(self, rng: np.random.Generator) -> Team:
        history = self._history
        shown = np.array(history.context, dtype=float).tobytes()
        key = rng.bit_generator.state, shown, np.array(history.pending).tobytes()
        if self._cached is None or self._cached[0] != key:
            self._cached = key, self._search(Space.of(history.graph), rng)
        return self._cached[1]

    def candidates(self, rng: np.random.Generator) -> Ints:
        return self.next_team(rng).choices[0]

    def act(self, rng: np.random.Generator) -> Ints:
        return self.next_team(rng).sample(rng)

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        return self._draw(count, space, rng)

    def owns(self, turn: Round) -> bool:
        return True  # a caller may round what it is asked for

    def refresh(self) -> None:
        self._cached = None

    def restore(self, weights: Any) -> None:
        """Do nothing, since no weights persist between rounds."""
