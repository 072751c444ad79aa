"""The search in hindsight against brute force. Usage: python -m systems.hindsight [seeds]

The shortfall is given as a share of the best reward, and of what that gains over the rule of thumb.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

GAMES: dict[str, tuple[str, dict[str, Any]]] = {
    "a row of 4 turbines": ("WindFarm", {"rows": 1, "horizon": 30}),
    "2 rows of 2, in a wider sector": (
        "WindFarm",
        {"rows": 2, "per_row": 2, "sector": (325, 355), "horizon": 30},
    ),
    "the feeder": ("Feeder", {}),
    "the feeder with a voltage limit": ("Feeder", {"min_voltage": 0.95}),
}


def shortfall(name: str, options: dict[str, Any], seed: int) -> tuple[float, float, int]:
    """Return both shares, and in how many more rounds the searched action breaks a limit."""
    found = []
    for method in ("exact", "search"):
        env: Any = gym.make(f"acbo_envs:ACBO/{name}-v0", hindsight=method, **options).unwrapped
        env.reset(seed=seed)
        found.append(env.hindsight())
    exact, searched = found
    gain = exact.rewards.sum() - env.fixed_rewards(env.rule_of_thumb).sum()
    lost = exact.rewards.sum() - searched.rewards.sum()
    of_reward = lost / abs(exact.rewards.sum())
    return of_reward, lost and lost / abs(gain), searched.breaches - exact.breaches


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 10)
    for label, game in GAMES.items():
        runs = Parallel(-1)(delayed(shortfall)(*game, seed) for seed in seeds)
        shares, of_gain, breaches = np.transpose(runs)
        print(
            f"{label}: equal in {np.sum(shares == 0)} of {len(seeds)} seeds, at worst "
            f"{shares.max():.2%} of the reward and {of_gain.max():.2%} of the gain short, "
            f"with at most {breaches.max():.0f} more breaches"
        )
