"""What an agent asks of its policy."""

from typing import Any, Protocol

import numpy as np

from acbo_agents.data.rounds import Round
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_agents.policies.teams import Teams
from acbo_envs.graph import Floats, Ints


class Policy(Protocol):
    """Holds the candidates and their weights, and draws actions from them.

    Attributes:
        keeps_weights: Whether ``teams`` last from round to round, and so are to be updated.
    """

    teams: Teams
    keeps_weights: bool

    def next_team(self, rng: np.random.Generator) -> Team:
        """Whose weights the next action is drawn from. It leaves ``rng`` as it is."""

    def candidates(self, rng: np.random.Generator) -> Ints:
        """The joint actions that those weights are about."""

    def act(self, rng: np.random.Generator) -> Ints:
        """The next action."""

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        """So many distinct actions within ``space``, as rows of codes."""

    def owns(self, turn: Round) -> bool:
        """Whether the round's action was the agent's choice."""

    def refresh(self) -> None:
        """The models have changed."""

    def restore(self, weights: Any) -> None:
        """Go on from what ``teams.as_data`` gave."""
