"""Logs that mislead: from another season, short with long tails, in groups, or unevenly noisy.

Usage: python -m recommendations.hard_logs TASK [FIRST_SEED [SEEDS]]

TASK is seasons, hours, tails, groups, noise or frame.
"""

import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import acbo_agents
from acbo_envs import CausalGraph, Input, Node
from recommendations.real_logs import fed
from shared.measure import mean_and_error, seconds
from shared.measured import inputs_of

TESTED = 200


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["ACBO_DATA"], "measured", f"{name}.csv"))


def error(agent: acbo_agents.Agent, test: pd.DataFrame) -> float:
    """Of the target, from the inputs alone."""
    target = agent.graph.reward.name
    predicted = agent.predict(test[list(agent.graph.inputs)])[target, "mean"]
    return float(np.sqrt(np.mean((predicted - test[target]) ** 2)))


def flat(graph: CausalGraph) -> CausalGraph:
    return graph.changed(nodes=[Node(graph.reward.name, list(graph.inputs))])


def matern_error(train: pd.DataFrame, test: pd.DataFrame, graph: CausalGraph) -> float:
    """Of scikit-learn's GP, with a lengthscale per input."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    names = list(graph.inputs)
    target = graph.reward.name
    kernel = 1.0 * kernels.Matern(np.ones(len(names)), nu=2.5) + kernels.WhiteKernel(0.1)
    gp = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
    predicted = gp.fit(train[names], train[target]).predict(test[names])
    return float(np.sqrt(np.mean((predicted - test[target]) ** 2)))


def turbine_graph(frame: pd.DataFrame) -> CausalGraph:
    return CausalGraph(
        actions=inputs_of(frame, ["firing"]),
        adversary=[Input("air_temperature"), Input("air_pressure")],
        nodes=[
            Node("compressor", ["firing", "air_temperature", "air_pressure"]),
            Node("power", ["compressor", "firing", "air_temperature"]),
        ],
    )


def cold_and_hot(rows: int, seed: int) -> tuple[CausalGraph, pd.DataFrame, pd.DataFrame]:
    """The turbine's graph, a log of the coldest third of its hours, and some of the hottest."""
    frame = read("turbine")
    cold, hot = frame.air_temperature.quantile([1 / 3, 2 / 3])
    train = frame[frame.air_temperature < cold].sample(rows, random_state=seed)
    test = frame[frame.air_temperature > hot].sample(TESTED, random_state=seed)
    return turbine_graph(frame), train, test


def seasons(seed: int) -> dict[str, float]:
    figures = {}
    for rows in (50, 300):
        graph, train, test = cold_and_hot(rows, seed)
        figures[f"{rows} rows"] = error(fed(graph, train), test)
        figures[f"{rows} rows, Matérn"] = matern_error(train, test, graph)
    return figures


def hours(seed: int) -> dict[str, float]:
    """The error that ``check`` states for 1,000 hours in order, and that on the next 1,000."""
    frame = read("turbine")
    graph = turbine_graph(frame)
    start = 1000 * seed % (len(frame) - 2000)
    agent = fed(graph, frame[start : start + 1000])
    report = agent.check()
    later = error(agent, frame[start + 1000 : start + 2000])
    stated = report.error_with_graph
    return {
        "in time": report.split == "time",
        "stated": stated,
        "later": later,
        "ratio": stated / later,
    }


def tails(seed: int) -> dict[str, float]:
    frame = read("jetson").drop(columns="misses").sample(frac=1, random_state=seed)
    parents = {
        "cycles": ["emc", "cpu", "cores"],
        "time": ["cycles", "gpu", "cpu"],
        "energy": ["time", "cpu", "gpu", "cores"],
    }
    actions = inputs_of(frame, ["cores", "cpu", "gpu", "emc"])
    plain = CausalGraph(actions=actions, nodes=[Node(*pair) for pair in parents.items()])
    logged = plain.changed(nodes=[Node(*pair, log=True) for pair in parents.items()])
    graphs = {"graph": plain, "log=True": logged, "one node": flat(plain)}
    return {name: error(fed(graph, frame[:20]), frame[-TESTED:]) for name, graph in graphs.items()}


def groups(seed: int) -> dict[str, float]:
    """The error that ``check`` states for 25 of the 35 trials, and that on the other ten."""
    frame = read("mould")
    graph = CausalGraph(
        actions=inputs_of(frame, ["treatment"]),
        adversary=[Input("unsprayed_mould"), Input("unsprayed_yield")],
        nodes=[
            Node("mould", ["treatment", "unsprayed_mould"]),
            Node("yield", ["mould", "unsprayed_mould", "unsprayed_yield"]),
        ],
    )
    left_out = frame.trial.isin(np.random.default_rng(seed).permutation(frame.trial.unique())[:10])
    train = frame[~left_out]
    agent = fed(graph, train.drop(columns="trial"))
    return {
        "stated by trial": agent.check(groups=train.trial).error_with_graph,
        "stated by row": agent.check(groups=range(len(train))).error_with_graph,
        "on other trials": error(agent, frame[left_out]),
    }


def noise(seed: int) -> dict[str, float]:
    """The percent of intervals that hold, where noise grows with an input and is then squared."""
    gain = Node("gain", ["x", "wobble"], mechanism=lambda x, wobble: 2 * x - wobble**2)
    graph = CausalGraph(actions=[Input("x", bounds=(0, 1))], nodes=[Node("wobble", ["x"]), gain])
    rng = np.random.default_rng(seed)
    asked = np.linspace(0.05, 0.95, 10)
    truths = 2 * asked - (1.5 * asked + 0.1) ** 2
    figures = {}
    for rows in (200, 1500):
        x = rng.random(rows)
        agent = fed(graph, pd.DataFrame({"x": x, "wobble": rng.normal(0, 1.5 * x + 0.1)}))
        low, high = np.transpose([agent.predict({"x": at})["gain"].interval for at in asked])
        figures[f"{rows} rows"] = 100 * np.mean((low <= truths) & (truths <= high))
    return figures


def frame(seed: int) -> dict[str, float]:
    """Seconds for 1,000 rows."""
    log = read("turbine").sample(1300, random_state=seed)
    asked = log[300:].drop(columns=["compressor", "power"])
    figures = {}
    for name, graph in (("graph", turbine_graph(log)), ("one node", flat(turbine_graph(log)))):
        agent = fed(graph, log[:300][graph.names])
        agent.predict(asked[:2])
        rows = asked.to_dict("records")
        figures[f"{name}, frame"] = seconds(lambda: agent.predict(asked))  # noqa: B023
        figures[f"{name}, loop"] = seconds(lambda: list(map(agent.predict, rows)))  # noqa: B023
    return figures


def show(runs: Iterable[dict[str, Any]]) -> None:
    for name, column in pd.DataFrame(runs).items():
        extremes = f"from {column.min():.2f} to {column.max():.2f}"
        print(f"{name} | {mean_and_error(column, 2)} | {extremes}", flush=True)


def main(name: str, first: str = "0", seeds: str = "10") -> None:
    warnings.simplefilter("ignore")
    task = {task.__name__: task for task in (seasons, hours, tails, groups, noise, frame)}[name]
    show(map(task, range(int(first), int(first) + int(seeds))))


if __name__ == "__main__":
    main(*sys.argv[1:])
