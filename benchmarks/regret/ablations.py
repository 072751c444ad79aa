"""Regret on tuning instances with each of cbo-mw's heuristics switched off in turn.

Usage: python -m regret.ablations [HEURISTIC ...]

A cell is the paired difference from the defaults, with its standard error.
"""

import contextlib
import sys
import warnings
from collections.abc import Callable
from functools import partial
from itertools import count, islice
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import acbo_agents
from acbo_envs import NETWORK_IDS
from recommendations import tables
from shared.custom_games import is_noisy
from shared.measure import mean_and_error

TUNING = 1000
MODELS = "acbo_agents.models"
POLICIES = "acbo_agents.policies"
# What to replace, and with what.
HEURISTICS: dict[str, tuple[str, Any]] = {
    "rate below AdaHedge's": (f"{POLICIES}.weights.STEADY_RATE", 1.0),
    "discount once settled": (f"{POLICIES}.weights.SETTLED_ROUNDS", 10**9),
    "recalibration": (f"{MODELS}.calibration.Recalibration.correction", 1.0),
    "refit on surprise": (f"{MODELS}.gp.GaussianProcess.refit_next", lambda _: None),
    "narrowing": (f"{MODELS}.calibration.NARROWEST", 1.0),
    "widening": (f"{MODELS}.calibration.WIDENING", 0.0),
    "unseen inputs": (f"{MODELS}.calibration.reach", lambda *_: 0.0),
    "untried levels": (f"{MODELS}.encoding.Encoding.has_untried", False),
    "rarer updates": (f"{MODELS}.node_model.EAGER_REVISIONS", 10**9),
    "working ranges": (f"{MODELS}.scales.TRUSTED_SHARE", 1e-300),
    "discount on rescaling": (f"{MODELS}.scales.Scales.shrinkage_since", lambda *_: 1.0),
}


def regret(env_id: str, seed: int, **options: Any) -> float:
    env = gym.make(f"acbo_envs:{env_id}", **options)
    return acbo_agents.play(env, acbo_agents.make("cbo-mw", env, seed=seed), seed=seed).regrets[-1]


def eight_games(seed: int) -> float:
    return sum(regret(env_id, seed) for env_id in NETWORK_IDS)


def random_games(noisy: bool, games: int, horizon: int) -> list[Callable[[], float]]:
    instances = islice((k for k in count(TUNING) if is_noisy(k) == noisy), games)
    return [partial(regret, "ACBO/Random-v0", k, instance=k, horizon=horizon) for k in instances]


def on_table(name: str, seed: int) -> float:
    """The summed shortfall of all trials from the best row, in shares of the outcome's range."""
    frame = tables.averaged(name)
    rows = np.random.default_rng(seed).choice(len(frame), tables.FIRST, replace=False).tolist()
    tables.ours("cbo-mw", frame, tables.SIGNS[name], rows, seed)
    values = tables.SIGNS[name] * frame.iloc[:, -1].to_numpy()
    return float((values.max() - values[rows]).sum() / np.ptp(values))


def suites() -> dict[str, list[Callable[[], float]]]:
    seeds = range(TUNING, TUNING + 10)
    return {
        "eight games": [partial(eight_games, seed) for seed in seeds],
        "random": random_games(False, 48, 1000),
        "noisy": random_games(True, 12, 500),
        "tables": [partial(on_table, t, seed) for t in ("barrel", "amination") for seed in seeds],
        "routing": [partial(regret, "ACBO/Routing-v0", k, instance=k) for k in seeds],
    }


def without(heuristic: str | None, run: Callable[[], float]) -> float:
    with patch(*HEURISTICS[heuristic]) if heuristic else contextlib.nullcontext():
        warnings.simplefilter("ignore")
        return run()


def measure(heuristic: str | None) -> list[Any]:
    return [
        np.array(Parallel(-1)(delayed(without)(heuristic, run) for run in runs))
        for runs in suites().values()
    ]


def main(*heuristics: str) -> None:
    print("without", *suites(), sep=" | ")
    base = measure(None)
    print("nothing", *(mean_and_error(regrets, 2) for regrets in base), sep=" | ", flush=True)
    for heuristic in heuristics or HEURISTICS:
        changes = (now - then for now, then in zip(measure(heuristic), base, strict=True))
        print(heuristic, *(mean_and_error(change, 2) for change in changes), sep=" | ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
