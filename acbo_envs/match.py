"""What the Gymnasium and PettingZoo environments need of the game under them."""

from collections.abc import Sequence
from typing import Any, Protocol

from acbo_envs.graph import CausalGraph, Floats


class Match(Protocol):
    """One episode of a game. Each kind has its own ``reset`` and ``play``, for its own moves.

    Attributes:
        horizon: Rounds per episode.
    """

    horizon: int

    @property
    def played(self) -> int | None:
        """The rounds so far, or None before the first reset."""

    def regret(self) -> float:
        """What the best fixed action would have earned so far, less what was earned."""


class RecordedMatch(Match, Protocol):
    """A match whose adversary is a record, such as a city's days or a year's weather."""

    graph: CausalGraph

    def play(self, action: Sequence[int], /) -> tuple[Floats, float, dict[str, Any]]:
        """Play one round, and return the observation, the reward and the info."""

    def counterfactual_rewards(self, actions: Sequence[Sequence[int]], /) -> Floats:
        """What each action would have earned in the last round."""
