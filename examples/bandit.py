"""An agent of your own. From this folder: acbo bench --agent bandit:UCB1 --agent cbo-mw"""

from typing import Any

import gymnasium as gym
import numpy as np

import acbo_agents


class UCB1:
    """Treats each joint action as an arm, and knows nothing of graph or adversary."""

    def __init__(self, env: Any, seed: int) -> None:
        self.arms = np.random.default_rng([seed, 1]).permutation(env.unwrapped.graph.joint_actions)
        self.pulls, self.sums = np.full(len(self.arms), 1e-9), np.zeros(len(self.arms))

    def act(self, observation: Any) -> Any:
        bonus = np.sqrt(2 * np.log(self.pulls.sum() + 1) / self.pulls)
        self.last = np.argmax(self.sums / self.pulls + bonus)
        return self.arms[self.last]

    def observe(self, action: Any, observation: Any, reward: float, info: Any) -> None:
        self.pulls[self.last] += 1
        self.sums[self.last] += reward


if __name__ == "__main__":
    env = gym.make("ACBO/Dropwave-Perturb-v0")
    print(f"mean reward {acbo_agents.play(env, UCB1(env, 0), seed=0).rewards.mean():.3f}")
