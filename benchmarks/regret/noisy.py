"""Regret and processor time over 1,500 rounds, on the first random games that have noise.

Usage: python -m regret.noisy [GAMES]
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


def regret_and_seconds(name: str, instance: int) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    env = gym.make("acbo_envs:ACBO/Random-v0", instance=instance, horizon=1500)
    start = time.process_time()
    episode = acbo_agents.play(env, acbo_agents.make(name, env, seed=instance), seed=instance)
    return episode.regrets[-1], time.process_time() - start


def main(games: int = 100) -> None:
    instances = list(islice(filter(is_noisy, count()), games))
    print("agent | mean | median | worst | median seconds | most seconds")
    for name in ("cbo-mw", "gp-mw"):
        runs = Parallel(-1)(delayed(regret_and_seconds)(name, k) for k in instances)
        regrets, seconds = np.transpose(runs)
        figures = [f"{f(values):.1f}" for values in (regrets, seconds) for f in (np.median, np.max)]
        print(name, mean_and_error(regrets), *figures, sep=" | ", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
