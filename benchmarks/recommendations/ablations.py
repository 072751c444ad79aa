"""Errors and results of trials with each rule of the model behind answers switched off in turn.

Usage: python -m recommendations.ablations [RULE ...]

On logs, the loss is the logarithm of the held-out error, so a change of 0.01 is 1% of that error.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import acbo_agents
from acbo_agents.models.analysis.noise_scale import HOMOSCEDASTIC
from acbo_agents.models.building import node_parts
from acbo_agents.models.gp.kernels import DETAIL_LENGTHSCALE, FINE_LENGTHSCALE, Product
from acbo_envs import CausalGraph, Node
from recommendations import hard_logs, limits, real_logs, tables
from shared.ablation import Rule, Suite, ablate
from shared.measured import FILES
from shared.noisy_systems import NOISES, System
from shared.table_games import TUNING

MODELS = "acbo_agents.models"
FITTING = f"{MODELS}.analysis.fitting"
GRAPH = f"{MODELS}.analysis.graph"
IMPROVEMENT = "acbo_agents.oracles.improvement"
CITIES = ("Edinburgh", "Louisville")
SHORT = ("short logs", "intervals")


def _without_embeddings(graph: CausalGraph, encoding: Any, inputs: Any, values: Any) -> Product:
    return Product(encoding.groups, encoding.labels, {}, FINE_LENGTHSCALE, inputs)


def _with_matern(graph: CausalGraph, node: Node, scales: Any, *_: Any) -> Any:
    return node_parts(graph, node, scales, "matern", None)


RULES = {
    "the product kernel": Rule(
        {f"{GRAPH}.node_parts": _with_matern}, [*SHORT, "hard logs", "trials"]
    ),
    "short lengthscales": Rule(
        {f"{MODELS}.gp.kernels.FINE_LENGTHSCALE": DETAIL_LENGTHSCALE}, SHORT
    ),
    "Gaussian pseudo-residuals": Rule({f"{MODELS}.noise.PSEUDO_COUNT": 1e-3}, ["intervals"]),
    "the ensemble": Rule({f"{MODELS}.analysis.regressions.MEMBERS": 1}, SHORT),
    "damped trends": Rule({f"{MODELS}.gp.kernels.TREND_REACH": 1e9}, ["hard logs"]),
    "core ranges": Rule({f"{MODELS}.scales.TAIL": 0.0}, ["short logs", "hard logs"]),
    "embedded labels": Rule(
        {f"{GRAPH}._finer_product": _without_embeddings}, ["short logs", "long logs", "trials"]
    ),
    "logarithms": Rule({f"{FITTING}.LONG_TAIL": np.inf}, ["short logs", "hard logs"]),
    "a margin for logarithms": Rule({f"{FITTING}.LOG_MARGIN": 0.0}, ["short logs", "hard logs"]),
    "outliers": Rule({f"{FITTING}.SCREENINGS": 1}, ["short logs", "hard logs"]),
    "the noise's scale": Rule({f"{FITTING}.fit_scale": lambda *_: HOMOSCEDASTIC}, SHORT),
    "pools of noise": Rule({f"{MODELS}.noise._fit_tree": lambda *_: None}, SHORT),
    "a cautious choice": Rule({"acbo_agents.answers.advice.CAUTION": 0.0}, ["choices"]),
    "margins": Rule({f"{IMPROVEMENT}.MARGINS": (0.0,)}, ["limits"]),
    "a least feasibility": Rule({f"{IMPROVEMENT}.MIN_FEASIBILITY": 1e-300}, ["limits"]),
}


def held_out_error(name: str, rows: int, seed: int) -> float:
    frame = real_logs.log_of(name).sample(frac=1, random_state=seed)
    tested = min(len(frame) // 5, real_logs.MOST_TESTED)
    agent = real_logs.fed(real_logs.one_node(frame), frame[tested:][:rows])
    return np.log(hard_logs.error(agent, frame[:tested]))


def in_another_season(seed: int) -> float:
    graph, train, test = hard_logs.cold_and_hot(50, seed)
    return np.log(hard_logs.error(real_logs.fed(graph, train), test))


def on_a_long_tail(seed: int) -> float:
    return np.log(hard_logs.tails(seed)["graph"])


def _fed(system: System, rows: int) -> tuple[acbo_agents.Agent, pd.DataFrame]:
    log = system.log(rows, np.random.default_rng([system.instance, rows]))
    return real_logs.fed(system.graph, log), log


def interval_score(system: System, rows: int) -> float:
    """The logarithm of Winkler's score: an interval's width, plus 40 times what it misses by."""
    agent, _ = _fed(system, rows)
    points = system.log(8, np.random.default_rng(0))[list(system.graph.inputs)]
    truths = np.array([system.expected(point) for point in points.to_dict("records")])
    found = agent.predict(points)[system.graph.reward.name]
    missed = np.maximum(found["low"] - truths, truths - found["high"]).clip(lower=0)
    return np.log(np.mean(found["high"] - found["low"] + 40 * missed))


def loss_of_the_choice(system: System, rows: int) -> float:
    agent, log = _fed(system, rows)
    past = {part.name: np.resize(log[part.name], 40_000) for part in system.graph.adversary}
    return -system.expected(agent.recommend().action | past)


def gap_after_trials(name: str, seed: int) -> float:
    """How far the best of ei-fn's trials is from a table's best row, in standard deviations."""
    frame = tables.averaged(name)
    values = frame.iloc[:, -1].to_numpy()
    rows = np.random.default_rng(seed).choice(len(frame), tables.FIRST, replace=False).tolist()
    tables.ours("ei-fn", frame, 1, rows, seed)
    return (values.max() - values[rows].max()) / values.std()


def cost_within_limits(name: str, seed: int) -> float:
    problem = limits.PROBLEMS[name]
    return problem.outcomes(limits.ours("ei-fn", problem, seed))[0]


def suites() -> dict[str, Suite]:
    def over_seeds(count: int, run: Callable[..., float], *settings: Any) -> Suite:
        return [partial(run, *each, TUNING + k) for each in settings for k in range(count)]

    logs = [*FILES, *CITIES]
    systems = [System(TUNING + k, noise) for k in range(8) for noise in NOISES]
    return {
        "short logs": over_seeds(2, held_out_error, *((n, r) for n in logs for r in (40, 200))),
        "long logs": over_seeds(
            2, held_out_error, *((n, 3000) for n in ("amination", "sachs", *CITIES))
        ),
        "hard logs": [*over_seeds(15, in_another_season, ()), *over_seeds(15, on_a_long_tail, ())],
        "intervals": [
            partial(interval_score, each, rows) for each in systems for rows in (40, 200)
        ],
        "choices": [partial(loss_of_the_choice, each, 40) for each in systems],
        "trials": over_seeds(6, gap_after_trials, ("barrel",), ("amination",)),
        "limits": over_seeds(4, cost_within_limits, *((name,) for name in limits.PROBLEMS)),
    }


if __name__ == "__main__":
    ablate(RULES, suites(), sys.argv[1:])
