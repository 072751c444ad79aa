"""cbo-mw's time and peak memory against rounds, actions and nodes, each in a fresh process."""

import statistics
from functools import partial
from typing import Any

import gymnasium as gym

from custom_games import chain, diamond
from measure import in_fresh_process, run_seconds

alpine = partial(gym.make, "ACBO/Alpine-Perturb-v0")
CASES = {
    **{f"{rounds:,} rounds": partial(alpine, horizon=rounds) for rounds in (100, 1000, 10_000)},
    **{f"{levels**4:,} actions": partial(alpine, levels=levels) for levels in (2, 6, 9)},
    **{f"{length} nodes": partial(chain, length) for length in (4, 16, 64)},
    "noise 0.05": partial(alpine, noise=0.05),
    "noise 0.05, 1,000 rounds": partial(alpine, noise=0.05, horizon=1000),
    "noise 0.05, Ackley-Perturb": partial(gym.make, "ACBO/Ackley-Perturb-v0", noise=0.05),
    "diamond, neural oracle": partial(diamond, 0),
}


def median_seconds(make_env: Any) -> float:
    env = make_env()
    return statistics.median(run_seconds(env, "cbo-mw", seed) for seed in range(3))


def main() -> None:
    for name, make_env in CASES.items():
        seconds, memory = in_fresh_process(median_seconds, make_env)
        print(f"{name} | {seconds:.2f} s | {memory:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
