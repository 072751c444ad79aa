"""cbo-mw's time and peak memory against rounds, actions and nodes, each in a fresh process.

Usage: python -m speed.scaling [WORD], for only the cases whose name has that word.
"""

import statistics
import sys
import time
from functools import partial
from typing import Any

import gymnasium as gym

import acbo_agents
from shared.custom_games import chain, diamond
from shared.measure import in_fresh_process

alpine = partial(gym.make, "acbo_envs:ACBO/Alpine-Perturb-v0")
noisy = partial(alpine, noise=0.05)
UNCHECKED = {"calibrate": False, "tau": "adaptive"}
CASES: dict[str, tuple[Any, dict[str, Any]]] = {
    **{f"{n:,} rounds": (partial(alpine, horizon=n), {}) for n in (100, 1000, 10_000)},
    **{f"{levels**4:,} actions": (partial(alpine, levels=levels), {}) for levels in (2, 6, 9)},
    **{f"{length} nodes": (partial(chain, length), {}) for length in (4, 16, 64)},
    **{f"noise, {n:,} rounds": (partial(noisy, horizon=n), {}) for n in (100, 1000, 10_000)},
    **{f"noise, {n:,}, unchecked": (partial(noisy, horizon=n), UNCHECKED) for n in (100, 1000)},
    "diamond, neural oracle": (partial(diamond, 0), {"oracle": "neural"}),
}


def seconds_and_regret(make_env: Any, options: dict[str, Any]) -> tuple[float, float]:
    """The median processor time and the mean regret of three seeds."""
    env, times, regrets = make_env(), [], []
    for seed in range(3):
        start = time.process_time()
        agent = acbo_agents.make("cbo-mw", env, seed=seed, **options)
        regrets.append(acbo_agents.play(env, agent, seed=seed).regrets[-1])
        times.append(time.process_time() - start)
    return statistics.median(times), statistics.mean(regrets)


def main(word: str = "") -> None:
    for name, case in CASES.items():
        if word in name:
            (seconds, regret), memory = in_fresh_process(seconds_and_regret, *case)
            print(f"{name} | {seconds:.2f} s | {memory:.0f} MB | regret {regret:.1f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
