"""What the Gymnasium and PettingZoo environments need of the game under them."""

from collections.abc import Sequence
from typing import Any, Protocol

from acbo_envs.graph import CausalGraph, Floats


class Match(Protocol):
    """One episode of ``horizon`` rounds. Each kind of game has its own ``reset`` and ``play``."""

    horizon: int

    @property
    def played(self) -> int | None:
        """The rounds so far, or None before the first reset."""

    def regret(self) -> float:
        """Return what the best fixed action would have earned so far, less what was earned."""


class RecordedMatch(Match, Protocol):
    """A match whose adversary replays recorded data, such as a city's days or a year's weather."""

    graph: CausalGraph

    def play(self, action: Sequence[int], /) -> tuple[Floats, float, dict[str, Any]]:
        """Play one round, and return the observation, the reward and the info."""

    def counterfactual_rewards(self, actions: Sequence[Sequence[int]], /) -> Floats:
        """Return what each action would have earned in the last round."""
