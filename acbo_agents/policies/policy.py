"""What an agent and its policy ask of each other."""

from typing import Any, Protocol

import numpy as np

from acbo_agents.data.rounds import Round
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_agents.policies.teams import Teams
from acbo_envs.graph import Floats, Ints


class Algorithm(Protocol):
    """The hooks of ``Agent`` that a policy calls."""

    def _new_teams(self, candidates: Ints | None) -> Teams: ...

    def _update(self, turn: Round) -> None: ...

    def _rescore(self) -> None: ...


class Policy(Protocol):
    """Keeps the weights, says when the algorithm moves them, and draws actions from them."""

    teams: Teams

    def choosers(self, rng: np.random.Generator) -> Team:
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
        """The models have learned something."""

    def weigh(self, turn: Round) -> None:
        """A round has been played."""

    def restore(self, weights: Any) -> None:
        """Go on from what ``teams.as_data`` gave."""
