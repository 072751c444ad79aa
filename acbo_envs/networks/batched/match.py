"""Extends ``Match`` and ``Situation`` to hold many copies of a game as arrays.

No game ends early, so the copies are always in the same round.
"""

from collections import deque
from collections.abc import Iterator, MutableSequence

import numpy as np

from acbo_envs.graph import AcboValueError, Floats, counted
from acbo_envs.networks.adversaries import Situation
from acbo_envs.networks.game import Game
from acbo_envs.networks.match import Match, PerCopy

MAX_TOTALS = 40_000_000  # copies × the adversary's joint actions
_BLOCK = 2**15  # array entries processed at a time, few enough to stay in the processor's cache


class BatchMatch(Match):
    """Copies that share one reward table. Each keeps running totals and only its last round."""

    copies: int

    def __init__(self, game: Game, horizon: int, noise: float, copies: int) -> None:
        columns = len(game.adversary_actions)
        if copies * columns > MAX_TOTALS:
            raise AcboValueError(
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
        """Return slices of the copies, so that a (copies, joint actions) array fits in cache."""
        size = max(_BLOCK // len(self.table), 32)
        return (slice(start, start + size) for start in range(0, self.copies, size))

    def regrets(self) -> Floats:
        """Return each copy's regret. Selecting only the played columns would copy the table."""
        every = slice(None)
        counts = self._column_counts
        return np.hstack([self._regret(every, counts[b], self._earned[b]) for b in self.blocks()])


class BatchSituation(Situation):
    """The adversary's view of a batch, in which only some copies may have announced a strategy.

    Attributes:
        heard: Whether each copy has announced one.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._forget_announcements()

    def hear(self, heard: PerCopy, rewards: Floats) -> None:
        """Record which copies announced, and their expected rewards against each column."""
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
