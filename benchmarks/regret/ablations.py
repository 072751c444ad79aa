"""Regret on tuning instances with each of cbo-mw's heuristics switched off in turn.

Usage: python -m regret.ablations [HEURISTIC ...] [SUITE ...]

A cell is the paired difference from the defaults, with its standard error.
"""

import contextlib
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count, islice
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import acbo_agents
from acbo_envs import NETWORK_IDS, Game, NetworkEnv
from acbo_envs.networks.games.random_games import random_game
from shared.custom_games import is_noisy
from shared.measure import mean_and_error
from shared.table_games import TUNING, methane, wheat

MODELS = "acbo_agents.models"
GP = f"{MODELS}.gp.process"
POLICIES = "acbo_agents.policies"
CONFIDENCE = "acbo_agents.oracles.confidence"
# What to replace, and with what.
HEURISTICS: dict[str, tuple[str, Any]] = {
    "rate below AdaHedge's": (f"{POLICIES}.weights.STEADY_RATE", 1.0),
    "fixed share": (f"{POLICIES}.weights.Weights._apply_fixed_share", lambda _: None),
    "the ellipsoid": (f"{CONFIDENCE}.Confidence._takes_errors_as_independent", False),
    "the direct model": (f"{CONFIDENCE}.direct_model", lambda *_: None),
    "cells": (f"{GP}.CELL", 1e-9),
    "copied rows": (f"{GP}.Posterior.counts", property(lambda gp: gp.samples.counts)),
    "repeats in batches": (f"{MODELS}.online.mechanisms.LAG", 0.0),
    "unseen inputs": (f"{MODELS}.online.node_model.reach", lambda *_: 0.0),
    "cold start": ("acbo_agents.optimist.COLD_ROUNDS", 0),
    "untried levels": (f"{MODELS}.encoding.Encoding.has_untried", False),
    "rarer updates": (f"{MODELS}.online.node_model.EAGER_REVISIONS", 10**9),
    "working ranges": (f"{MODELS}.scales.TRUSTED_SHARE", 1e-300),
}


def regret(env_id: str, seed: int, **options: Any) -> float:
    return final_regret(gym.make(f"acbo_envs:{env_id}", **options), seed)


def final_regret(env: Any, seed: int) -> float:
    return acbo_agents.play(env, acbo_agents.make("cbo-mw", env, seed=seed), seed=seed).regrets[-1]


def eight_games(seed: int) -> float:
    return sum(regret(env_id, seed) for env_id in NETWORK_IDS)


def random_games(noisy: bool, games: int, horizon: int) -> list[Callable[[], float]]:
    instances = islice((k for k in count(TUNING) if is_noisy(k) == noisy), games)
    return [partial(regret, "ACBO/Random-v0", k, instance=k, horizon=horizon) for k in instances]


def on_table(table: Callable[[int], Any], seed: int) -> float:
    return final_regret(table(seed), seed)


def without_order(instance: int) -> float:
    """A random game whose agent is told that the levels of its actions have no order."""
    game = random_game(instance)
    actions = [replace(part, ordered=False) for part in game.declared.actions]
    unordered = Game(game.declared.changed(actions=actions), game.mechanisms)
    return final_regret(NetworkEnv(unordered, horizon=300), instance)


def suites() -> dict[str, list[Callable[[], float]]]:
    def seeds(count: int) -> range:
        return range(TUNING, TUNING + count)

    return {
        "eight games": [partial(eight_games, seed) for seed in seeds(40)],
        "random": random_games(False, 250, 1500),
        "noisy": random_games(True, 48, 1000),
        "unordered": [partial(without_order, instance) for instance in seeds(300)],
        "methane": [partial(on_table, methane, seed) for seed in seeds(80)],
        "wheat": [partial(on_table, wheat, seed) for seed in seeds(100)],
        "routing": [partial(regret, "ACBO/Routing-v0", k, instance=k) for k in seeds(10)],
    }


def without(heuristic: str | None, run: Callable[[], float]) -> float:
    with patch(*HEURISTICS[heuristic]) if heuristic else contextlib.nullcontext():
        warnings.simplefilter("ignore")
        return run()


def measure(heuristic: str | None, suite: str) -> Any:
    return np.array(Parallel(-1)(delayed(without)(heuristic, run) for run in suites()[suite]))


def main(*names: str) -> None:
    if unknown := set(names) - {*HEURISTICS, *suites()}:
        sys.exit(f"Unknown: {sorted(unknown)}. Choose from {[*HEURISTICS, *suites()]}.")
    base = {
        suite: measure(None, suite) for suite in [n for n in names if n in suites()] or suites()
    }
    print("without", *base, sep=" | ")
    print("nothing", *(mean_and_error(row, 2) for row in base.values()), sep=" | ", flush=True)
    for heuristic in [name for name in names if name in HEURISTICS] or HEURISTICS:
        changes = (measure(heuristic, suite) - regrets for suite, regrets in base.items())
        print(heuristic, *(mean_and_error(change, 2) for change in changes), sep=" | ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
