"""PPO after a million steps in batched copies, beside cbo-mw in its first 100.

Both are scored by their regret in episodes of 100 rounds. No one announces a strategy, so both meet
the same adversary.

Usage: python examples/ppo_at_scale.py [STEPS [EPISODES]]
"""

import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

import acbo_agents
import acbo_envs

GAME = "ACBO/Alpine-Perturb-v0"
COPIES = 250
ROUNDS = 100


class Batch(VecEnv):
    """``make_vec`` in Stable-Baselines3's own vector interface."""

    def __init__(self, copies: int) -> None:
        self.envs: Any = acbo_envs.make_vec(GAME, copies, autoreset_mode="SameStep")
        super().__init__(copies, self.envs.single_observation_space, self.envs.single_action_space)

    def reset(self) -> Any:
        observations, _ = self.envs.reset(seed=self._seeds[0])
        self._reset_seeds()
        return observations

    def step_async(self, actions: Any) -> None:
        self.actions = actions

    def step_wait(self) -> Any:
        observations, rewards, _, over, _ = self.envs.step(self.actions)
        return observations, rewards, over, [{} for _ in over]

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return list(self.envs.get_attr(attr_name))

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def set_attr(self, *arguments: Any, **options: Any) -> None:
        raise NotImplementedError("PPO does not need it.")

    def env_method(self, *arguments: Any, **options: Any) -> list[Any]:
        raise NotImplementedError("PPO does not need it.")


def policy_regrets(policy: Callable[[Any], Any], episodes: int) -> Any:
    envs = acbo_envs.make_vec(GAME, episodes)
    observations, info = envs.reset(seed=1)
    for _ in range(ROUNDS):
        observations, *_, info = envs.step(policy(observations))
    return info["regret"]


def agent_regrets(name: str, episodes: int) -> list[float]:
    env = gym.make(GAME)
    agents = [acbo_agents.make(name, env, seed=seed) for seed in range(episodes)]
    return [
        acbo_agents.play(env, agent, seed=seed, announce=False).regrets[-1]
        for seed, agent in enumerate(agents)
    ]


def show(label: str, regrets: Any) -> None:
    error = np.std(regrets, ddof=1) / np.sqrt(len(regrets))
    print(f"{label:<32} regret {np.mean(regrets):.1f} ± {error:.1f}")


def main(steps: int = 1_000_000, episodes: int = 30) -> None:
    torch.set_num_threads(1)
    ppo = PPO("MlpPolicy", Batch(COPIES), n_steps=20, batch_size=1000, n_epochs=4, seed=0)

    def policy(observations: Any) -> Any:
        return ppo.predict(observations)[0]

    show("PPO, untrained", policy_regrets(policy, episodes))
    ppo.learn(steps)
    show(f"PPO after {ppo.num_timesteps:,} steps", policy_regrets(policy, episodes))
    show(f"cbo-mw in its first {ROUNDS}", agent_regrets("cbo-mw", episodes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
