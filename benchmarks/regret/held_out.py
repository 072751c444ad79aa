"""Regret and processor time over 1,500 rounds, on the first random games with and without noise.

Usage: python -m regret.held_out [NOISE_FREE_GAMES NOISY_GAMES]
"""

import sys
import time
import warnings
from itertools import count, islice

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import acbo_agents
from shared.custom_games import is_noisy
from shared.measure import mean_and_error

ROUNDS = 1500
LOSING = 0.02  # regret a round in the second half


def play(name: str, instance: int) -> tuple[float, float, float, float]:
    """The regret at round 100, halfway and at the end, and the seconds."""
    warnings.simplefilter("ignore")
    env = gym.make("acbo_envs:ACBO/Random-v0", instance=instance, horizon=ROUNDS)
    start = time.process_time()
    episode = acbo_agents.play(env, acbo_agents.make(name, env, seed=instance), seed=instance)
    regrets = episode.regrets
    return regrets[99], regrets[ROUNDS // 2 - 1], regrets[-1], time.process_time() - start


def row(name: str, instances: list[int]) -> list[str]:
    runs = Parallel(-1)(delayed(play)(name, instance) for instance in instances)
    early, halfway, final, seconds = np.transpose(runs)
    losing = np.compress(final - halfway > LOSING * ROUNDS / 2, instances)
    spread = [f"{f(values):.1f}" for values in (final, seconds) for f in (np.median, np.max)]
    return [name, f"{early.mean():.1f}", mean_and_error(final), *spread, f"{len(losing)}: {losing}"]


def main(noise_free_games: int = 168, noisy_games: int = 100) -> None:
    print("games | agent | at round 100 | mean | median | worst | median s | most s | still losing")
    for noisy, games in ((False, noise_free_games), (True, noisy_games)):
        instances = list(islice((k for k in count() if is_noisy(k) == noisy), games))
        for name in ("cbo-mw", "gp-mw"):
            print("noisy" if noisy else "noise-free", *row(name, instances), sep=" | ", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
