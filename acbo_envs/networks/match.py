"""One episode of a function network: the core under the Gymnasium and PettingZoo environments."""

from collections.abc import MutableSequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_envs import checks
from acbo_envs.graph import AcboValueError, Floats, Ints, Level, non_negative, whole_number
from acbo_envs.networks.game import REGISTERED, Game, RegisteredGame
from acbo_envs.networks.games import catalogue
from acbo_envs.networks.payoffs import expected_rewards

SET_BY_A_GAME = ("levels", "variant")
PerCopy = Any  # a number in a single game, and in a batch an array with one for each copy


class Match:
    """Plays rounds given as a row (the agent's joint action) and a column (the adversary's).

    The rules hold for a ``BatchMatch`` too, where every array has the copies as its first axis.

    Attributes:
        copies: The number of copies, as a generator's ``size`` argument: None in a single game.
        shape: The leading shape of every array: empty in a single game.
        each: Leading indices that select each copy's own entry, when followed by a ``PerCopy``.
    """

    copies: int | None = None
    shape: tuple[int, ...] = ()
    each: tuple[Ints, ...] = ()

    def __init__(
        self, game: str | Game, levels: int | None, variant: str, horizon: int, noise: float
    ) -> None:
        self.horizon = whole_number("horizon", horizon, 1)
        noise = non_negative("noise", noise)
        self.game = _resolve(game, levels, variant)
        self.graph = self.game.scaled_graph(noise)
        self.table = expected_rewards(self.game, noise)
        scales = self.game.noise_scales(noise)
        self._noise_scales = scales if scales.any() else None
        self._clear()
        self.played: int | None = None

    def _clear(self) -> None:
        self.rows = self._new_history()
        self.columns = self._new_history()
        self.rewards = self._new_history()
        self.values = np.zeros((*self.shape, len(self.graph.nodes)))
        self._earned: PerCopy = np.zeros(self.shape)[()]
        self._column_counts = np.zeros((*self.shape, self.table.shape[1]))

    def _new_history(self) -> MutableSequence[PerCopy]:
        return []

    def reset(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Start again, and return the paper's 2m + 1 uniformly random samples."""
        self._clear()
        self.played = 0
        # Noise has its own stream, so that it does not depend on who plays the adversary.
        self._noise_rng = np.random.default_rng(rng.integers(2**63))
        count = 2 * len(self.graph.actions) + 1
        rows, columns = rng.integers(self.table.shape, size=(*self.shape, count, 2)).T
        return {
            "actions": self.game.actions[rows.T],
            "adversary_actions": self.game.adversary_actions[columns.T],
            "observations": np.stack(list(map(self._sample, rows, columns)), axis=-2),
        }

    def draw_from(self, rng: np.random.Generator) -> None:
        """Seed the rest of the episode's noise from ``rng``, without advancing ``rng``."""
        self._noise_rng = np.random.default_rng(deepcopy(rng).integers(2**63))

    def row_of(self, action: ArrayLike) -> int:
        """Return an action's row, or raise a ValueError. A successful lookup skips validation."""
        try:
            levels = np.array(action, ndmin=1, copy=None)
            if levels.dtype.kind in "iu":
                return self.game.row_of[tuple(levels.tolist())]
        except (KeyError, TypeError, ValueError):
            pass
        return self.game.row_of[self.graph.check_action(action)]

    def _sample(self, row: PerCopy, column: PerCopy) -> Floats:
        scales = self._noise_scales
        if scales is None:
            return self.game.draw(row, column, self._noise_rng)
        shocks = scales * self._noise_rng.standard_normal(self.values.shape)
        return np.array(self.game.propagate(self.game.inputs(row, column), list(shocks.T))).T

    def play(self, row: PerCopy, column: PerCopy) -> Floats:
        self.values = self._sample(row, column)
        self.rows.append(row)
        self.columns.append(column)
        self.rewards.append(self.values.T[-1])
        self._column_counts[*self.each, column] += 1
        self._earned += self.table[row, column]
        self.played = (self.played or 0) + 1
        return self.values.copy()

    def last_round(self) -> dict[str, Level]:
        """Return every variable's value in the last round: inputs as declared, nodes scaled."""
        if not self.rows:
            return {}
        codes = self.game.inputs(self.rows[-1], self.columns[-1])
        inputs = [part.value_of(float(codes[name])) for name, part in self.graph.inputs.items()]
        return dict(zip(self.graph.names, [*inputs, *self.values.tolist()], strict=True))

    def regret(self) -> float:
        """Return what the best fixed action would have earned so far, less what was earned."""
        (columns,) = self._column_counts.nonzero()
        return float(self._regret(columns, self._column_counts, self._earned))

    def _regret(self, columns: Ints | slice, counts: Floats, earned: PerCopy) -> PerCopy:
        """Return the regret, given each column's play count. Counts outside ``columns`` are 0."""
        return (self.table[:, columns] @ counts.T[columns]).max(axis=0) - earned


def fixed_options(game: object) -> tuple[str, ...]:
    """Return the options that cannot be set for this game."""
    return () if isinstance(game, str) and game in catalogue.GAMES else SET_BY_A_GAME


def _resolve(game: str | Game, levels: int | None, variant: str) -> Game:
    checks.one_of("variant", variant, catalogue.VARIANTS)
    if type(game) is str:
        game = REGISTERED.get(game, game)
    if isinstance(game, RegisteredGame):
        game = game.game
    if not isinstance(game, Game):
        levels = whole_number("levels", 4 if levels is None else levels, 2)
        if levels > 1000:
            raise AcboValueError(
                f"The game is too large to tabulate at {levels:,} levels. Use fewer."
            )
        return catalogue.built_in(checks.one_of("game", game, catalogue.GAMES), levels, variant)
    if not game.tabulated:
        raise AcboValueError(
            "This game has ranges, so play it in TrialEnv, or list levels instead."
        )
    if levels is not None or variant != "paper":
        raise AcboValueError(
            "levels and variant are for the built-in games; a Game sets its own, and a random "
            "game has no variant."
        )
    return game
