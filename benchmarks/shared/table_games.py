"""Two measured tables as games, from the folder that ACBO_DATA names."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node
from acbo_envs.graph import Floats

ROUNDS = 200
CATALYSTS = 4  # in one game
TUNING = 1000  # the first seed that settings may be chosen on


def methane(seed: int = 0) -> NetworkEnv:
    """Some catalysts, drawn from every second one for a tuning seed, and else from the others."""
    frame = _table("methane")
    pool = sorted(set(frame["catalyst"]))[int(seed < TUNING) :: 2]
    chosen = np.random.default_rng(seed).choice(pool, CATALYSTS, replace=False)
    frame = frame[frame["catalyst"].isin(chosen)]
    ours = ["catalyst", "temperature", "flow"]
    return _game(frame, ours, ["ratio", "argon"], "conversion", "selectivity")


def wheat(seed: int = 0) -> NetworkEnv:
    """The same game for every seed."""
    return _game(_table("wheat"), ["cultivar"], ["year"], "grains", "kernel_weight")


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["ACBO_DATA"], "measured", f"{name}.csv"))


def _game(
    frame: pd.DataFrame, ours: Sequence[str], chance: Sequence[str], first: str, second: str
) -> NetworkEnv:
    inputs = [*ours, *chance]
    graph = CausalGraph(
        actions=[Input(name, sorted(set(frame[name]))) for name in ours],
        adversary=[Input(name, sorted(set(frame[name]))) for name in chance],
        nodes=[
            Node(first, inputs),
            Node(second, [*inputs, first]),
            Node("yield", [first, second], mechanism=_product),
        ],
    )
    return NetworkEnv(Game.from_table(graph, frame), adversary="random", horizon=ROUNDS)


def _product(first: Floats, second: Floats) -> Floats:
    return first * second / 100
