"""What the Gymnasium and PettingZoo environments need of the game under them."""

from typing import Protocol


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
