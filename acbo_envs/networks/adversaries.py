"""The built-in and user-defined adversaries. Each maps a ``Situation`` to a reward-table column.

The built-in ones also play a batch, and then return a column for each copy. They transpose an array
where that lets one number per copy broadcast against it.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_envs import checks
from acbo_envs.graph import AcboTypeError, AcboValueError, Floats, Ints, check_levels
from acbo_envs.networks.game import Game
from acbo_envs.networks.match import Match, PerCopy

RANDOM_SHARE = 0.2  # the probability that "best-response" plays uniformly at random
DRIFT_CHANCE = 0.1  # the probability per round that "drift" moves a component
SWITCH_EVERY = 20  # rounds for which "switching" keeps each rule


class _GrowingArray:
    """A read-only array view of an append-only list, which converts each entry only once.

    With ``rows``, the entries are row numbers, and the array holds those rows.
    """

    def __init__(self, entries: Sequence[Any], rows: Ints | None = None) -> None:
        self._entries = entries
        self._rows = rows
        self._buffer: Any = np.empty(0) if rows is None else rows[:0].copy()
        self._filled = 0

    def view(self) -> Any:
        count = len(self._entries)
        if count > len(self._buffer):
            self._buffer = np.resize(self._buffer, (2 * count, *self._buffer.shape[1:]))
        new = self._entries[self._filled :]
        self._buffer[self._filled : count] = new if self._rows is None else self._rows[new]
        self._filled = count
        view = self._buffer[:count]
        view.flags.writeable = False
        return view


@dataclass
class Situation:
    """What an adversary knows when it chooses: everything but the agent's action of this round."""

    match: Match
    rng: np.random.Generator
    announced: Floats | None = None

    def __post_init__(self) -> None:
        self._summed_rewards = np.zeros((*self.match.shape, self.match.table.shape[1]))
        game = self.match.game
        self._actions = game.adversary_actions.view()
        self._actions.flags.writeable = False  # every environment of this game shares them
        self._agent_actions = _GrowingArray(self.match.rows, game.actions)
        self._adversary_actions = _GrowingArray(self.match.columns, game.adversary_actions)
        self._rewards = _GrowingArray(self.match.rewards)

    def record(self, row: PerCopy) -> None:
        """Note the agent's action once the round is over. The environment calls this."""
        self._summed_rewards += self.match.table[row]
        self.announced = None

    @property
    def round(self) -> int:
        """How many rounds have been played."""
        return self.match.played or 0

    @property
    def actions(self) -> Ints:
        """The adversary's joint actions, one a row, in the order of ``expected_rewards``."""
        return self._actions

    @property
    def agent_actions(self) -> Ints:
        """What the agent has played, as level indices with a row per round. Read-only."""
        return self._agent_actions.view()

    @property
    def adversary_actions(self) -> Ints:
        """What the adversary has played, as level indices with a row per round. Read-only."""
        return self._adversary_actions.view()

    @property
    def rewards(self) -> Floats:
        """The agent's reward in each round so far, with its noise. Read-only."""
        return self._rewards.view()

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
            return self._summed_rewards / float(self.round)
        return self.strategy @ self.match.table


Adversary = Callable[[Situation], PerCopy]
Choice = str | Iterable[ArrayLike] | Callable[[Situation], ArrayLike] | type


def best_response(situation: Situation) -> PerCopy:
    match = situation.match
    draw = situation.rng.random(match.copies)
    plays_randomly = draw < RANDOM_SHARE
    at_random = draw / RANDOM_SHARE * len(situation.actions)
    if match.copies is None:  # a single game can skip the branch that it does not take
        return (
            int(at_random) if plays_randomly else _first_minimum(situation.expected_rewards, match)
        )
    return np.where(
        plays_randomly, np.int64(at_random), _first_minimum(situation.expected_rewards, match)
    )


def _first_minimum(rewards: Floats, match: Match) -> PerCopy:
    least = rewards[*match.each, rewards.argmin(-1)]
    # Symmetric games tie exactly; the first of the tied wins, whatever the rounding.
    return (least + 1e-12 >= rewards.T).argmax(0)


def uniform(situation: Situation) -> PerCopy:
    return situation.rng.integers(len(situation.actions), size=situation.match.copies)


def drift(situation: Situation) -> PerCopy:
    """Move each component one level up or down, with probability ``DRIFT_CHANCE``."""
    levels = situation.match.game.adversary_levels
    if not situation.round or not levels:
        return uniform(situation)
    last = situation.actions[situation.match.columns[-1]]
    draws = situation.rng.random(last.shape)
    moved = last + (draws < DRIFT_CHANCE / 2) - (draws > 1 - DRIFT_CHANCE / 2)
    moved = moved.clip(0, np.subtract(levels, 1))
    if situation.match.game.on_full_grid:
        return np.ravel_multi_index(tuple(moved.T), levels)
    # A table may lack that move. The nearest other one stands in, or the walk could get stuck.
    distances = np.abs(moved[..., None, :] - situation.actions).sum(axis=-1)
    is_last = (last[..., None, :] == situation.actions).all(axis=-1)
    return np.where(is_last & (distances > 0), np.inf, distances).argmin(axis=-1)


def _fictitious_play(situation: Situation) -> PerCopy:
    """Return the best response to the agent's past actions, ignoring any announcement."""
    if not situation.round:
        return uniform(situation)
    return _first_minimum(situation._summed_rewards / situation.round, situation.match)


def switching(situation: Situation) -> PerCopy:
    rules = (_fictitious_play, drift, uniform)
    return rules[situation.round // SWITCH_EVERY % len(rules)](situation)


class NoRegret:
    """AdaHedge (de Rooij et al. 2014), whose losses are the agent's expected rewards."""

    def __init__(self, columns: int) -> None:
        self._losses = np.zeros(columns)  # in a batch, the first round gives each copy a row
        # The cumulative mixability gap. At 0 the rate is infinite, and rounding would break ties.
        self._gap: PerCopy = 1e-9
        self._rounds = 0

    def __call__(self, situation: Situation) -> PerCopy:
        match = situation.match
        if situation.round > self._rounds:
            self._learn(match.table[match.rows[-1]])
        summed = self._present[0].cumsum(axis=-1)
        return (summed > situation.rng.random((*match.shape, 1)) * summed[..., -1:]).argmax(-1)

    def _learn(self, losses: Floats) -> None:
        weights, before = self._present
        self._losses = self._losses + losses
        _, after = self._mix()
        self._gap += np.maximum(np.vecdot(weights, losses) - (after - before), 0)
        self._rounds += 1
        del self._present

    @cached_property
    def _present(self) -> tuple[Floats, PerCopy]:
        return self._mix()

    def _mix(self) -> tuple[Floats, PerCopy]:
        """Return the weights and the cumulative mix loss, at the current learning rate."""
        losses = self._losses.T
        rate = math.log(max(len(losses), 2)) / self._gap
        least = losses.min(axis=0)
        weights = np.exp(rate * (least - losses))
        total = weights.sum(axis=0)
        return (weights / total).T, least - np.log(total / len(weights)) / rate


class _Own:
    """Runs the user's function, object or class for one episode, and adds its name to errors."""

    def __init__(self, given: Any, game: Game) -> None:
        self._name = name_of(given)
        self._game = game
        try:
            self._choose = given() if isinstance(given, type) else given
            if callable(reset := getattr(self._choose, "reset", None)):
                reset()
        except Exception as error:
            error.add_note(f"The adversary {self._name} failed as the episode began.")
            raise

    def __call__(self, situation: Situation) -> int:
        state = situation.rng.bit_generator.state
        try:
            return _column(self._choose(situation), self._game)
        except Exception as error:
            situation.rng.bit_generator.state = state
            error.add_note(f"The adversary {self._name} failed in round {situation.round + 1}.")
            raise


NAMED: dict[str, Callable[[Game], Adversary]] = {
    "best-response": lambda game: best_response,
    "random": lambda game: uniform,
    "drift": lambda game: drift,
    "no-regret": lambda game: NoRegret(len(game.adversary_actions)),
    "switching": lambda game: switching,
}


def name_of(own: Any) -> str:
    """Return the name that errors and tables use for a user-defined adversary."""
    if isinstance(own, partial):
        return name_of(own.func)
    return getattr(own, "__name__", type(own).__name__)


def resolve(adversary: Any, game: Game) -> Callable[[], Adversary]:
    """Return a factory of each episode's adversary, from a name, a list of actions or user code."""
    if isinstance(adversary, str):
        return partial(_named, checks.one_of("adversary", adversary, NAMED), game)
    if isinstance(adversary, type):
        _check_class(adversary)
    if callable(adversary):
        return partial(_Own, adversary, game)
    if not np.iterable(adversary) or not (columns := [_column(b, game) for b in adversary]):
        raise AcboValueError(
            f"adversary must be one of {list(NAMED)}, a non-empty sequence of actions, a "
            f"function or a class, got {adversary!r}."
        )
    return partial(_replaying, columns)


def _named(name: str, game: Game) -> Adversary:
    return NAMED[name](game)


def _check_class(own: type) -> None:
    if not any("__call__" in vars(base) for base in own.__mro__):
        raise AcboTypeError(
            f"The adversary {own.__name__} needs a method __call__(self, situation)."
        )
    try:
        inspect.signature(own).bind()
    except TypeError as error:
        raise AcboTypeError(
            f"The adversary {own.__name__} is made without arguments: {error}. Give it defaults, "
            "or pass an instance."
        ) from None


def _column(action: Any, game: Game) -> int:
    levels = check_levels(action, game.adversary_levels, "adversary's action")
    if levels not in game.column_of:
        raise AcboValueError(
            f"The game's table has no rows for the adversary's action {levels}. Choose one that "
            f"it has, such as {next(iter(game.column_of))}."
        )
    return game.column_of[levels]


def _replaying(columns: list[int]) -> Adversary:
    return partial(_replay, columns)


def _replay(columns: list[int], situation: Situation) -> PerCopy:
    column = columns[situation.round % len(columns)]
    copies = situation.match.copies
    return column if copies is None else np.full(copies, column)
