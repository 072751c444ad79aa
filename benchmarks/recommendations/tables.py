"""The best result in 45 trials on real tables, from 5 random rows, with replicates averaged.

Usage: python -m recommendations.tables METHOD [FIRST_SEED [SEEDS [TABLE ...]]]

METHOD is one of our agents, or "botorch", which needs acbo[speed].
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import comb

import acbo_agents
from acbo_envs import CausalGraph, Node
from shared.measure import mean_and_error
from shared.measured import inputs_of, table

TRIALS = 45
FIRST = 5
SIGNS = {"barrel": 1, "amination": 1, "arylation": 1, "perovskite": -1}


def averaged(name: str) -> pd.DataFrame:
    frame = table(name)
    return frame.groupby(list(frame.columns[:-1]), as_index=False).mean()


def ours(method: str, frame: pd.DataFrame, sign: int, rows: list[int], seed: int) -> None:
    *names, outcome = frame.columns
    graph = CausalGraph(
        actions=inputs_of(frame, names),
        nodes=[Node(outcome, names)],
        minimize=sign < 0,
        candidates=frame,
    )
    agent = acbo_agents.make(method, graph, seed=seed)
    index = frame.set_index(names).index
    agent.feed(frame.iloc[rows])
    while len(rows) < TRIALS:
        rows.append(index.get_loc(tuple(agent.ask().values())))
        agent.tell(frame.iloc[rows[-1]])


def botorch(method: str, frame: pd.DataFrame, sign: int, rows: list[int], seed: int) -> None:
    """Its standard GP on one-hot labels, with log expected improvement over the untried rows."""
    import torch
    from botorch.acquisition import LogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    columns = pd.get_dummies(frame.iloc[:, :-1]).to_numpy(dtype=float)
    x = torch.tensor((columns - columns.min(axis=0)) / np.ptp(columns, axis=0))
    y = torch.tensor(sign * frame.iloc[:, -1:].to_numpy())
    while len(rows) < TRIALS:
        model = SingleTaskGP(x[rows], y[rows])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        with torch.no_grad():
            gains = LogExpectedImprovement(model, best_f=y[rows].max())(x[:, None])
        gains[rows] = -torch.inf
        rows.append(int(gains.argmax()))


def best_of_random(values: Any) -> float:
    """The exact mean of the best of ``TRIALS`` distinct rows."""
    chances = comb(np.arange(len(values)), TRIALS - 1)
    return float(np.sort(values) @ chances / chances.sum())


def main(method: str, first: str = "0", seeds: str = "20", *names: str) -> None:
    warnings.simplefilter("ignore")
    for name in names or SIGNS:
        frame = averaged(name)
        sign = SIGNS[name]
        found = []
        repeats = 0
        values = sign * frame.iloc[:, -1].to_numpy()
        start = time.process_time()
        for seed in range(int(first), int(first) + int(seeds)):
            rows = np.random.default_rng(seed).choice(len(frame), FIRST, replace=False).tolist()
            (botorch if method == "botorch" else ours)(method, frame, sign, rows, seed)
            found.append(values[rows].max())
            repeats += TRIALS - len(set(rows))
        took = (time.process_time() - start) / int(seeds) / (TRIALS - FIRST)
        chance = best_of_random(values)
        closed = (np.mean(found) - chance) / (values.max() - chance)
        print(
            f"{name} | {method} | {mean_and_error(sign * np.array(found), 2)} | worst "
            f"{sign * min(found):.2f} | random {sign * chance:.2f} | optimum "
            f"{sign * values.max():.2f} | gap closed {closed:.2f} | {repeats} repeats | "
            f"{took:.3f} s an ask",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
