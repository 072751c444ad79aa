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

import acbo_agents
import acbo_envs

GAME = "ACBO/Alpine-Perturb-v0"
COPIES = 250
ROUNDS = 100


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
    copies = acbo_envs.make_sb3_vec(GAME, COPIES)
    ppo = PPO("MlpPolicy", copies, n_steps=20, batch_size=1000, n_epochs=4, seed=0)

    def policy(observations: Any) -> Any:
        return ppo.predict(observations)[0]

    show("PPO, untrained", policy_regrets(policy, episodes))
    ppo.learn(steps)
    show(f"PPO after {ppo.num_timesteps:,} steps", policy_regrets(policy, episodes))
    show(f"cbo-mw in its first {ROUNDS}", agent_regrets("cbo-mw", episodes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
