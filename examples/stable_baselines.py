"""PPO and DQN from Stable-Baselines3, learning within one episode as our agents do.

Usage: python examples/stable_baselines.py [ROUNDS [SEEDS]]
"""

import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor

import acbo_agents
from acbo_envs import NETWORK_IDS, FlattenAction, ObserveAdversary

# The library's defaults would make no update within 100 rounds. The game is repeated and has no
# state to plan for, hence gamma=0.
LEARNERS: dict[str, Callable[[Any, int], Any]] = {
    "PPO": lambda env, seed: PPO(
        "MlpPolicy", env, learning_rate=3e-3, n_steps=10, batch_size=10, gamma=0, seed=seed
    ),
    "DQN": lambda env, seed: DQN(
        "MlpPolicy",
        FlattenAction(env),
        learning_rate=3e-3,
        learning_starts=10,
        train_freq=1,
        exploration_fraction=0.3,
        gamma=0,
        seed=seed,
    ),
}


def score(name: str, env_id: str, rounds: int, seed: int) -> tuple[float, float]:
    """Regret and mean reward. No one announces a strategy, so all meet the same adversary."""
    env = gym.make(env_id, horizon=rounds)
    if name in LEARNERS:
        monitor: Any = Monitor(ObserveAdversary(env), info_keywords=("regret",))
        episode = LEARNERS[name](monitor, seed).learn(rounds).ep_info_buffer[0]
        return episode["regret"], episode["r"] / rounds
    agent = acbo_agents.make(name, env, seed=seed)
    episode = acbo_agents.play(env, agent, seed=seed, announce=False)
    return episode.regrets[-1], episode.rewards.mean()


def main(rounds: int = 100, seeds: int = 10) -> None:
    torch.set_num_threads(1)
    for name in ("random", "PPO", "DQN", "cbo-mw"):
        runs = np.array([[score(name, i, rounds, s) for i in NETWORK_IDS] for s in range(seeds)])
        regret, reward = runs[..., 0].sum(axis=1), runs[..., 1].mean(axis=1)
        error = regret.std(ddof=1) / np.sqrt(seeds) if seeds > 1 else np.nan
        print(
            f"{name:<7} summed regret {regret.mean():.0f} ± {error:.0f}, reward {reward.mean():.3f}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
