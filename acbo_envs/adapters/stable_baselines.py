"""Batched games in the vector interface of Stable-Baselines3. Only this module imports it."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from acbo_envs.graph import AcboValueError


class StableBaselinesEnv(VecEnv):
    """Wraps copies whose episodes end together, and that reset in the step that ends one.

    Attributes:
        copies: The Gymnasium vector environment.
    """

    def __init__(self, copies: VectorEnv[Any, Any, Any]) -> None:
        self.copies: Any = copies
        super().__init__(
            copies.num_envs, copies.single_observation_space, copies.single_action_space
        )

    def reset(self) -> Any:
        observations, info = self.copies.reset(seed=self._seeds[0])
        self.reset_infos = self._by_copy(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, info = self.copies.step(self._actions)
        infos = self._by_copy(info.get("final_info", info))
        for index, own in enumerate(infos):
            own["TimeLimit.truncated"] = bool(truncated[index] and not terminated[index])
            if "final_obs" in info:
                own["terminal_observation"] = info["final_obs"][index]
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def _by_copy(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Split a batched ``info``, less Gymnasium's masks, into a dict for each copy."""
        columns = {
            key: self._by_copy(value) if isinstance(value, dict) else value
            for key, value in info.items()
            if not key.startswith("_")
        }
        return [{key: own[i] for key, own in columns.items()} for i in range(self.num_envs)]

    def close(self) -> None:
        self.copies.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        values = self.copies.get_attr(attr_name)
        return [values[index] for index in self._get_indices(indices)]

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **options: Any
    ) -> list[Any]:
        self._require_all(indices)
        return list(self.copies.call(method_name, *arguments, **options))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        if not hasattr(self.copies, "set_attr"):
            raise AttributeError(
                f"Batched copies cannot be changed. Pass {attr_name}= when you make them."
            )
        self.copies.set_attr(attr_name, [value] * self.num_envs)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: Any) -> None:
        if list(self._get_indices(indices)) != list(range(self.num_envs)):
            raise AcboValueError(
                "These copies are called all together, so leave indices= out. To announce "
                "strategies, use acbo_envs.announce_each."
            )
