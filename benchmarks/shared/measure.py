"""What the benchmark scripts share."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import acbo_agents


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run_seconds(env: Any, agent: str, seed: int = 0) -> float:
    return seconds(
        lambda: acbo_agents.play(env, acbo_agents.make(agent, env, seed=seed), seed=seed)
    )


def megabytes(who: int = resource.RUSAGE_SELF) -> float:
    """Peak resident memory. macOS counts in bytes and Linux in kilobytes."""
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result and the process's peak memory, with no cache warm."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_memory, function, *arguments).result()


def _with_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return function(*arguments), megabytes()


def episodes(
    make_env: Callable[[int], Any], agent: str, seeds: int, **options: Any
) -> list[acbo_agents.Episode]:
    """One episode for each of the seeds from 0, on all cores. ``make_env`` gets the seed."""

    def play(seed: int) -> acbo_agents.Episode:
        env = make_env(seed)
        return acbo_agents.play(env, acbo_agents.make(agent, env, seed=seed, **options), seed=seed)

    return Parallel(-1)(delayed(play)(seed) for seed in range(seeds))


def game(env_id: str, **options: Any) -> Callable[[int], Any]:
    return lambda seed: gym.make(f"acbo_envs:{env_id}", **options)


def mean_and_error(values: Any, digits: int = 1) -> str:
    return f"{np.mean(values):.{digits}f} ± {stats.sem(values):.{digits}f}"
