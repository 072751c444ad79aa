"""How often cbo-mw's bound lies below the true reward, on the eight default games."""

from typing import Any

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import acbo_agents
from acbo_envs import NETWORK_IDS

SEEDS = 10
TOLERANCE = 1e-3  # the GPs' jitter leaves errors about this large at points they have seen


def misses(env_id: str, beta: Any, seed: int) -> list[float]:
    """Over the bounds that the weights used: misses, large misses, and the best action's misses."""
    env: Any = gym.make(f"acbo_envs:{env_id}").unwrapped
    agent = acbo_agents.CBOMW(env.graph, seed=seed, beta=beta)
    agent.reset(*env.reset(seed=seed))
    truths, bounds = [], []
    for _ in range(env.horizon):
        env.announce(agent.strategy)
        action = agent.act()
        observation, reward, _, _, info = env.step(action)
        agent.observe(action, observation, reward, info)
        truths.append(env.counterfactual_rewards(env.graph.joint_actions))
        bounds.append(agent.ucb(info["adversary_action"]))
    shortfall = np.subtract(truths, bounds)
    of_best = shortfall[:, np.sum(truths, axis=0).argmax()]
    shares = [shortfall > TOLERANCE, shortfall > 0.05, of_best > TOLERANCE]
    return [*(float(share.mean()) for share in shares), env.regret()]


def main() -> None:
    print(
        "beta | below the truth | by over 0.05 | for the best action | worst game | summed regret"
    )
    for beta in (1, 2, "theory"):
        runs = Parallel(-1)(delayed(misses)(i, beta, s) for i in NETWORK_IDS for s in range(SEEDS))
        by_game = np.reshape(runs, (len(NETWORK_IDS), SEEDS, -1)).mean(axis=1)
        shares = [f"{share:.1%}" for share in by_game[:, :3].mean(axis=0)]
        worst = f"{NETWORK_IDS[by_game[:, 0].argmax()]} {by_game[:, 0].max():.1%}"
        print(beta, *shares, worst, f"{by_game[:, 3].sum():.1f}", sep=" | ")


if __name__ == "__main__":
    main()
