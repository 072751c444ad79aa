"""Answers from real logs: held-out errors, groups' means, and the cost of a long log.

Usage: python -m recommendations.real_logs errors|references|groups|cost [NAME ...]
"""

import sys
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import acbo_agents
from acbo_envs import CausalGraph, Node
from shared.cities import FILES as CITIES
from shared.measure import in_fresh_process, seconds
from shared.measured import FILES, inputs_of, table, trips

TRIPS = 50_000
MOST_TESTED = 1000
MOST_GROUPS = 10
FEWEST_IN_GROUP = 30
TUNED_ON = 600  # the first rows, which scikit-learn's kernel is fitted on
MOST_FOR_GP = 8000  # the rows that its GP takes, which is exact


@cache
def log_of(name: str, rows: int = TRIPS) -> pd.DataFrame:
    return table(name) if name in FILES else trips(name, rows)


def splits(name: str) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """400 rows and all rows, less the same held-out fifth."""
    frame = log_of(name).sample(frac=1, random_state=1)
    tested = min(len(frame) // 5, MOST_TESTED)
    sizes = sorted({min(400, len(frame) - tested), len(frame) - tested})
    return [(frame[tested:][:size], frame[:tested]) for size in sizes]


def one_node(frame: pd.DataFrame) -> CausalGraph:
    *names, outcome = frame.columns
    return CausalGraph(actions=inputs_of(frame, names), nodes=[Node(outcome, names)])


def fed(graph: CausalGraph, log: pd.DataFrame, name: str = "random") -> acbo_agents.Agent:
    agent = acbo_agents.make(name, graph, seed=0)
    agent.feed(log)
    return agent


def rmse(predicted: Any, test: pd.DataFrame) -> str:
    return f"{np.sqrt(np.mean((np.asarray(predicted) - test.iloc[:, -1]) ** 2)):.4g}"


def errors(name: str) -> None:
    for train, test in splits(name):
        agent = fed(one_node(log_of(name)), train)
        outcome = train.columns[-1]
        took = seconds(agent.check)
        error = rmse(agent.predict(test.iloc[:, :-1])[outcome, "mean"], test)
        print(name, len(train), error, f"{took:.1f} s", sep=" | ", flush=True)


def references(name: str) -> None:
    """scikit-learn's GP, with a Matérn lengthscale per column, and its boosting."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    for train, test in splits(name):
        x = pd.get_dummies(pd.concat([train, test]).iloc[:, :-1]).to_numpy(dtype=float)
        x = (x - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-12)
        x, new = np.split(x, [len(train)])
        y = train.iloc[:, -1].to_numpy()
        lengths = np.ones(x.shape[1]) if x.shape[1] <= 50 else 1.0
        kernel = 1.0 * kernels.Matern(lengths, nu=2.5) + kernels.WhiteKernel(0.1)
        gp = GaussianProcessRegressor(kernel, normalize_y=True).fit(x[:TUNED_ON], y[:TUNED_ON])
        gp.set_params(kernel=gp.kernel_, optimizer=None).fit(x[:MOST_FOR_GP], y[:MOST_FOR_GP])
        boosting = HistGradientBoostingRegressor(random_state=0).fit(x, y)
        figures = (rmse(model.predict(new), test) for model in (gp, boosting))
        print(name, len(train), *figures, sep=" | ", flush=True)


def chain(frame: pd.DataFrame) -> tuple[CausalGraph, pd.DataFrame]:
    """The first column is the action. Each other is a node, with every forward edge."""
    first, *names = frame.columns
    frame = frame.assign(
        **{
            name: pd.factorize(frame[name], sort=True)[0]
            for name in frame[names].select_dtypes(exclude="number")
        }
    )
    nodes = [Node(name, [first, *names[:i]]) for i, name in enumerate(names)]
    return CausalGraph(actions=inputs_of(frame, [first]), nodes=nodes), frame


def groups(name: str) -> None:
    """How far off the largest groups' means are, as a share of three standard errors plus 3%."""
    graph, frame = chain(log_of(name, 20_000))
    agent = fed(graph, frame)
    by = frame.columns[0]
    found = []
    sizes = frame[by].value_counts()
    for level in sizes[sizes >= min(FEWEST_IN_GROUP, sizes.max())].index[:MOST_GROUPS]:
        group = frame[frame[by] == level]
        for node, estimate in agent.predict({by: level}).items():
            mean = group[node].mean()
            error = group[node].sem()
            off = abs(estimate.mean - mean) / (3 * error + 0.03 * abs(mean) + 1e-9)
            found.append((off, estimate.std / error if error > 1e-9 else np.nan))
    off, widths = np.transpose(found)
    print(
        f"{name} | {np.sum(off <= 1)} of {len(off)} within | worst {off.max():.2f} | width: median "
        f"{np.nanmedian(widths):.2f}, worst {np.nanmax(widths):.2f}",
        flush=True,
    )


def feed_and_answer(name: str, rows: int) -> float:
    frame = trips(name, rows)
    frame = frame.sample(rows, replace=True, random_state=0) if len(frame) < rows else frame
    frame["hour"] += np.random.default_rng(0).random(rows) / 3600  # no two rows are the same
    depot, hour = inputs_of(frame, ["depot", "hour"])
    nodes = [Node("km", ["depot", "hour"]), Node("seconds", ["depot", "hour", "km"])]
    graph = CausalGraph(actions=[depot], adversary=[hour], nodes=nodes, minimize=True)
    warnings.simplefilter("ignore")
    return seconds(lambda: fed(graph, frame, "cbo-mw").recommend())


def cost(name: str) -> None:
    for rows in (TRIPS, 10 * TRIPS):
        took, memory = in_fresh_process(feed_and_answer, name, rows)
        print(f"{name} | {rows} rows | {took:.1f} s | {memory:.0f} MB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    task = {task.__name__: task for task in (errors, references, groups, cost)}[sys.argv[1]]
    for each in sys.argv[2:] or (CITIES if task is cost else [*FILES, *CITIES]):
        task(each)
