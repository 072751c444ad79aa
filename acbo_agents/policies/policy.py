"""The interface between an agent and its policy."""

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
        keeps_weights: Whether ``teams`` persist between rounds, and so need updating.
    """

    teams: Teams
    keeps_weights: bool

    def next_team(self, rng: np.random.Generator) -> Team:
        """Return the weights that the next action is drawn from, without advancing ``rng``."""

    def candidates(self, rng: np.random.Generator) -> Ints:
        """Return the joint actions that those weights range over."""

    def act(self, rng: np.random.Generator) -> Ints:
        """Draw the next action."""

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        """Draw ``count`` distinct actions from ``space``, as rows of codes."""

    def owns(self, turn: Round) -> bool:
        """Return whether the round's action was the agent's own choice."""

    def refresh(self) -> None:
        """Drop anything cached, because the models have changed."""

    def restore(self, weights: Any) -> None:
        """Restore the weights from the output of ``teams.as_data``."""
