"""Gymnasium wrappers that adapt the games to third-party RL libraries."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.utils import RecordConstructorArgs
from numpy.typing import ArrayLike

from acbo_envs import spaces
from acbo_envs.graph import AcboTypeError, Floats, Ints, check_levels


class FlattenAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Makes the action one ``Discrete`` row of ``graph.joint_actions``, and of the reward table."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._actions = env.get_wrapper_attr("graph").joint_actions
        self.action_space = Discrete(len(self._actions))

    def action(self, action: ArrayLike) -> Ints:
        """Return the level indices of the joint action in this row."""
        (row,) = check_levels(action, [len(self._actions)], "action")
        return self._actions[row].copy()


class NearestAllowedAction(gym.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Takes every combination of levels, and plays the allowed action fewest levels away.

    It is for learners such as PPO, which draw each component on its own.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._graph = env.get_wrapper_attr("graph")
        self.action_space = MultiDiscrete(list(self._graph.levels))

    def action(self, action: ArrayLike) -> Ints:
        """Return the level indices of the nearest allowed action."""
        wanted = check_levels(action, self._graph.levels, "action")
        allowed = self._graph.joint_actions
        return allowed[np.abs(allowed - wanted).sum(axis=1).argmin()].copy()


class ObserveAdversary(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Appends the adversary's last action, scaled to [0, 1]; zeros before the first round."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._graph = env.get_wrapper_attr("graph")
        size = gym.spaces.flatdim(env.observation_space) + len(self._graph.adversary)
        self.observation_space = Box(0.0, 1.0, (size,), np.float64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        return np.concatenate([observation, np.zeros(len(self._graph.adversary))]), info

    def step(self, action: ArrayLike) -> tuple[Floats, Any, bool, bool, dict[str, Any]]:
        """Play one round."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        last = spaces.scaled_adversary_action(self._graph, info["adversary_action"])
        return np.concatenate([observation, last]), reward, terminated, truncated, info


class PlainInfo(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Makes every ``info`` a plain dict of numbers and arrays, with fixed keys, shapes and dtypes.

    It is for collectors such as Minari's and Tianshou's. ``round`` counts the steps; at reset it is
    0, and so is every other entry. ``regret``, if the game reports it, is the regret so far. None
    becomes NaN. It drops ``warmup``, ``served_trips``, empty arrays, and what inner wrappers add.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if not (isinstance(env, gym.Env) and hasattr(env.unwrapped, "example_info")):
            raise AcboTypeError(
                f"PlainInfo wraps one ACBO game from gym.make, got {env!r}. For copies, pass "
                "wrappers=[PlainInfo] to gym.make_vec."
            )
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._game: Any = env.unwrapped
        self._blank = {
            key: np.zeros_like(value)
            for key, value in self._game.example_info().items()
            # An empty array crashes the process in Minari's Arrow storage.
            if isinstance(value, int | float | np.generic | np.ndarray) and np.size(value)
        }
        self._round = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode."""
        observation, _ = self.env.reset(seed=seed, options=options)
        self._round = 0
        return observation, self._plain(self._blank)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Play one round."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._round += 1
        if "regret" in self._blank:
            info = info | {"regret": self._game.regret()}
        return observation, reward, terminated, truncated, self._plain(info)

    def _plain(self, info: dict[str, Any]) -> dict[str, Any]:
        plain: dict[str, Any] = {"round": self._round}
        for key, blank in self._blank.items():
            array = np.array(info[key], dtype=blank.dtype)
            # Gymnasium batches Python's bool as bool, and NumPy's as an object.
            plain[key] = array if array.ndim else array.item()
        return plain
