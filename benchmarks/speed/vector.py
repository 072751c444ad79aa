"""Steps a second in 1,024 copies, beside Gymnasium's batched CartPole; and memory by table size."""

import statistics
import time
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np

import acbo_envs

GAME = "ACBO/Alpine-Perturb-v0"
COPIES = 1024
STEPS = 303  # three episodes with their autoresets
REPEATS = 9


def steps_a_second(envs: Any, strategies: Any = None, steps: int = STEPS) -> float:
    """By the processor's time, which other programs disturb less than the clock's."""
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(steps)]
    envs.reset(seed=0)
    start = time.process_time()
    for action in actions:
        if strategies is not None:
            acbo_envs.announce_each(envs, strategies)
        envs.step(action)
    return steps * envs.num_envs / (time.process_time() - start)


def batch(**options: Any) -> Any:
    return acbo_envs.make_vec(GAME, COPIES, **options)


def peak_megabytes(levels: int) -> tuple[float, float]:
    """What an episode of all copies allocates at its peak, and the size of one reward table."""
    table = gym.make(GAME, levels=levels).get_wrapper_attr("reward_table")()
    tracemalloc.start()
    envs = batch(levels=levels)
    envs.reset(seed=0)
    for _ in range(100):
        envs.step(envs.action_space.sample())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 2**20, table.nbytes / 2**20


def main() -> None:
    rng = np.random.default_rng(0)
    cases = {
        "CartPole-v1": (gym.make_vec("CartPole-v1", COPIES, "vector_entry_point"), None),
        "best-response": (batch(), None),
        "announcing joint strategies": (batch(), rng.dirichlet(np.ones(256), COPIES)),
        "announcing by component": (batch(), rng.dirichlet(np.ones(4), (COPIES, 4))),
        "noise=0.05": (batch(noise=0.05), None),
        "random, as context": (batch(adversary="random", context=True), None),
    }
    for name in ("random", "drift", "switching", "no-regret"):
        cases[name] = (batch(adversary=name), None)
    # In turns, so that a change in the machine's load meets all alike.
    runs = [{name: steps_a_second(*case) for name, case in cases.items()} for _ in range(REPEATS)]
    rates = {name: statistics.median(run[name] for run in runs) for name in cases}
    rates["gym.make_vec"] = steps_a_second(gym.make_vec(GAME, COPIES), steps=101)
    for name, rate in rates.items():
        print(f"{name:<28} {rate:>12,.0f} a second; ratio {rate / rates['CartPole-v1']:.3f}")
    for levels in (4, 6, 8, 10):
        peak, table = peak_megabytes(levels)
        print(f"{levels} levels: the copies take {peak:.1f} MB; one reward table is {table:.1f} MB")


if __name__ == "__main__":
    main()
