"""What the Gymnasium environments of all games share."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any, Self

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from acbo_envs import checks
from acbo_envs.graph import CausalGraph, Floats, with_graph
from acbo_envs.match import Match, RecordedMatch


class GameEnv(gym.Env[Any, Any]):
    """Has its own ``metadata``, since Gymnasium 1.1 writes a vector environment's mode into it."""

    metadata = {"render_modes": checks.RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        env = super().__new__(cls)
        env.metadata = dict(cls.metadata)
        return env


class RepeatedGame(GameEnv):
    """One episode is one repeated game. A subclass plays the rounds of its ``_match``."""

    graph: CausalGraph
    _match: Match
    _final_regret = True
    _announced = False

    @property
    def horizon(self) -> int:
        """The number of rounds in an episode."""
        return self._match.horizon

    @property
    def np_random(self) -> np.random.Generator:
        """The game's generator. Setting it takes effect at once, even within an episode."""
        return super().np_random

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        if rng is not self._np_random and self._match.played is not None:
            self._draw_from(rng)
        self._np_random = rng
        self._np_random_seed = -1  # Gymnasium's mark for an unknown seed

    def _draw_from(self, rng: np.random.Generator) -> None:
        """Pass a new generator to every part of the game that has held the old one since reset."""

    def announce(self, strategy: ArrayLike | None) -> None:
        """Show the agent's mixed strategy for the next round. This game's adversary ignores it."""
        checks.require_running(self._match.played, self.horizon)
        if strategy is not None:
            checks.strategy_parts(strategy, self.graph)
        self._announced = strategy is not None

    @property
    def next_strategy(self) -> None:
        """Setting this announces. ``announce_each`` needs it to give each copy its own value."""

    @next_strategy.setter
    def next_strategy(self, strategy: ArrayLike | None) -> None:
        if self._match.played != self.horizon:
            self.announce(strategy)

    def example_info(self) -> dict[str, Any]:
        """Return an ``info`` with every key of a step, for ``PlainInfo``, by stepping a copy."""
        twin = deepcopy(self)
        twin._final_regret = False  # computing the regret may need a slow search
        twin.reset(seed=0)
        info = twin.step(twin.action_space.sample())[-1]
        return info | {"regret": 0.0} if self._final_regret else info

    def _reseed(self, seed: int | None, options: dict[str, Any] | None) -> None:
        """Check the options and seed the generator, as every ``reset`` must do first."""
        checks.reset_options(options)
        super().reset(seed=seed)
        self._announced = False

    def _outcome(
        self, action: ArrayLike, observation: Floats, reward: float, info: dict[str, Any]
    ) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Build the result of ``step``. Copies in ``info`` let agents detect a wrapper's edits."""
        info["action"] = np.array(action)
        info["game_observation"] = observation.copy()
        over = self._match.played == self._match.horizon
        if over and self._final_regret:
            info["regret"] = self._match.regret()
        return observation, reward, False, over, with_graph(info, self.graph)


class RecordedGame(RepeatedGame):
    """A repeated game against recorded data, which ignores announcements and has no warm-up."""

    _match: RecordedMatch

    def _begin(self) -> Floats:
        """Reset the match, and return the first observation."""
        raise NotImplementedError

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode. ``options`` are ignored, with a warning."""
        self._reseed(seed, options)
        return self._begin(), with_graph({}, self.graph)

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Play one round. A bad action raises a ValueError and changes nothing."""
        checks.require_running(self._match.played, self.horizon)
        action = self.graph.check_action(action)
        observation, reward, info = self._match.play(action)
        info["strategy_announced"] = self._announced
        self._announced = False
        return self._outcome(action, observation, reward, info)

    def regret(self) -> float:
        """Return what ``hindsight()`` would have earned so far, less what the agent earned."""
        return self._match.regret()

    def counterfactual_rewards(self, actions: Iterable[ArrayLike]) -> Floats:
        """Return what each action would have earned last round. For evaluation, not agents."""
        checks.require_played(self._match.played)
        return self._match.counterfactual_rewards(list(map(self.graph.check_action, actions)))
