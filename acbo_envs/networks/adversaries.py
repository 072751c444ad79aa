"""The built-in opponents. Each maps a ``Situation`` to a column of the table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_envs import checks
from acbo_envs.graph import Floats, Ints, check_levels
from acbo_envs.networks.game import Game
from acbo_envs.networks.match import Match

RANDOM_SHARE = 0.2
DRIFT_CHANCE = 0.1


@dataclass
class Situation:
    """What an adversary knows when it chooses: everything but the agent's action of this round."""

    match: Match
    rng: np.random.Generator
    announced: Floats | None = None

    def __post_init__(self) -> None:
        self._summed_rewards = np.zeros(self.match.table.shape[1])

    def record(self, row: int) -> None:
        """Note the agent's action once the round is over. The environment calls this."""
        self._summed_rewards += self.match.table[row]
        self.announced = None

    @property
    def round(self) -> int:
        """How many rounds have been played."""
        return len(self.match.rows)

    @property
    def actions(self) -> Ints:
        """The adversary's joint actions, one a row, in the order of ``expected_rewards``."""
        return self.match.game.adversary_actions

    @property
    def strategy(self) -> Floats:
        """The announced probabilities of the agent's joint actions, or else their frequencies."""
        if self.announced is not None:
            return self.announced.copy()
        count = len(self.match.table)
        if not self.round:
            return np.full(count, 1 / count)
        return np.bincount(self.match.rows, minlength=count) / self.round

    @property
    def expected_rewards(self) -> Floats:
        """The agent's expected reward under ``strategy``, for each of ``actions``."""
        if self.announced is None and self.match.rows:
            return self._summed_rewards / self.round
        return self.strategy @ self.match.table


Adversary = Callable[[Situation], int]
Choice = str | Iterable[ArrayLike] | Callable[[Situation], ArrayLike]


def best_response(situation: Situation) -> int:
    draw = situation.rng.random()
    if draw < RANDOM_SHARE:
        return int(draw / RANDOM_SHARE * len(situation.actions))
    rewards = situation.expected_rewards
    # Symmetric games tie exactly; the first of the tied wins, whatever the rounding.
    return int((rewards <= rewards[rewards.argmin()] + 1e-12).argmax())


def uniform(situation: Situation) -> int:
    return int(situation.rng.integers(len(situation.actions)))


def drift(situation: Situation) -> int:
    """Each component now and then moves one level up or down."""
    if not situation.round:
        return uniform(situation)
    game, last = situation.match.game, situation.actions[situation.match.columns[-1]]
    draws = situation.rng.random(len(last))
    moved = last + (draws < DRIFT_CHANCE / 2) - (draws > 1 - DRIFT_CHANCE / 2)
    return game.column_of[tuple(np.clip(moved, 0, np.subtract(game.adversary_levels, 1)))]


NAMED: dict[str, Adversary] = {"best-response": best_response, "random": uniform, "drift": drift}


def resolve(adversary: Any, game: Game) -> Adversary:
    """From a name, a sequence of actions that is repeated as needed, or the user's function."""
    if isinstance(adversary, str):
        return NAMED[checks.one_of("adversary", adversary, NAMED)]
    if callable(adversary):
        return partial(_ask_user, adversary)
    if not np.iterable(adversary) or not (columns := [_column(b, game) for b in adversary]):
        raise ValueError(
            f"adversary must be one of {list(NAMED)}, a non-empty sequence of actions or a "
            f"function, got {adversary!r}."
        )
    return partial(_replay, columns)


def _column(action: Any, game: Game) -> int:
    return game.column_of[check_levels(action, game.adversary_levels, "adversary's action")]


def _replay(columns: list[int], situation: Situation) -> int:
    return columns[situation.round % len(columns)]


def _ask_user(function: Callable[[Situation], Any], situation: Situation) -> int:
    state = situation.rng.bit_generator.state
    try:
        return _column(function(situation), situation.match.game)
    except Exception:
        situation.rng.bit_generator.state = state
        raise
