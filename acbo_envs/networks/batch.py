"""What a match and a situation need beyond their rules, to hold many copies.

No game ends early, so the copies are always in the same round.
"""

from collections import deque
from collections.abc import Iterator, MutableSequence

import numpy as np

from acbo_envs.graph import Floats, counted
from acbo_envs.networks.adversaries import Situation
from acbo_envs.networks.game import Game
from acbo_envs.networks.match import Match, PerCopy

MAX_TOTALS = 40_000_000
_BLOCK = 2**15  # so that the arrays stay in the processor's cache


class BatchMatch(Match):
    """Copies that share one table. Each keeps its totals by column, and its last round."""

    copies: int

    def __init__(self, game: Game, horizon: int, noise: float, copies: int) -> None:
        columns = len(game.adversary_actions)
        if copies * columns > MAX_TOTALS:
            raise ValueError(
                f"The batch is too large: {copies:,} copies × "
                f"{counted(columns, 'adversary action')}, and the limit is {MAX_TOTALS:,}. Use at "
                f"most {MAX_TOTALS // columns:,} copies."
            )
        self.copies = copies
        self.shape = (copies,)
        self.each = (np.arange(copies),)
        super().__init__(game, None, "paper", horizon, noise)

    def _new_history(self) -> MutableSequence[PerCopy]:
        return deque(maxlen=1)

    def blocks(self) -> Iterator[slice]:
        """Few enough copies at a time that each may have a number per joint action."""
        size = max(_BLOCK // len(self.table), 32)
        return (slice(start, start + size) for start in range(0, self.copies, size))

    def regrets(self) -> Floats:
        """Between them the copies play most columns, so picking those would copy the table."""
        every = slice(None)
        counts = self._column_counts
        return np.hstack([self._regret(every, counts[b], self._earned[b]) for b in self.blocks()])


class BatchSituation(Situation):
    """Some copies may have announced a strategy, and others not.

    Attributes:
        heard: Which have.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._forget_announcements()

    def hear(self, heard: PerCopy, rewards: Floats) -> None:
        """Take announcements, as each one's expected rewards."""
        self.heard = heard
        self._announced_rewards: Floats | None = rewards

    def record(self, row: PerCopy) -> None:
        super().record(row)
        self._forget_announcements()

    def _forget_announcements(self) -> None:
        self.heard = np.zeros(self.match.shape, dtype=bool)
        self._announced_rewards = None

    @property
    def expected_rewards(self) -> Floats:
        if self._announced_rewards is not None and self.heard.all():
            return self._announced_rewards
        rewards = super().expected_rewards
        if not self.round:
            rewards = np.broadcast_to(rewards, self._summed_rewards.shape)
        if self._announced_rewards is None:
            return rewards
        return np.where(self.heard[:, None], self._announced_rewards, rewards)
