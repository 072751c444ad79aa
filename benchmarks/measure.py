"""Timing and memory helpers for the benchmark scripts."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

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
