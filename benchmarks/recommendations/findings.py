"""How often check raises a false alarm, and how often it finds a planted fault at its node.

Usage: python -m recommendations.findings [FIRST_INSTANCE [GAMES]]
"""

import sys
import warnings
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import acbo_agents
from shared.noisy_systems import NOISES, System

ROWS = 200
FAULTS = ("none", "missing-edge", "drift", "outlier", "poor-fit", "never-measured")


def planted(system: System, fault: str, name: str, rng: np.random.Generator) -> pd.DataFrame:
    """An edge or a step moves the node by 0.3 of its range, and a wild reading by 3 ranges."""
    (node,) = [node for node in system.graph.nodes if node.name == name]
    stranger = rng.choice(
        [other for other in system.graph.inputs if other not in node.parents] or [""]
    )
    faults: dict[str, Any] = {
        "missing-edge": lambda values: 0.3 * values[stranger],
        "drift": lambda values: 0.3 * (np.arange(ROWS) >= rng.integers(ROWS // 4, 3 * ROWS // 4)),
    }
    log = replace(system, faults={name: faults[fault]} if fault in faults else {}).log(ROWS, rng)
    if fault == "outlier":
        log.loc[rng.integers(ROWS), name] += rng.choice([-3, 3])
    elif fault == "poor-fit":
        log[name] = rng.permutation(log[name])
    elif fault == "never-measured":
        log[name] = np.nan
    return log


def one_log(system: System, fault: str) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    graph = system.graph
    rng = np.random.default_rng([system.instance, FAULTS.index(fault)])
    name = rng.choice([n.name for n in graph.nodes if not set(graph.inputs) <= set(n.parents)])
    agent = acbo_agents.make("random", graph)
    agent.feed(planted(system, fault, name, rng))
    found = [(finding.kind, finding.node) for finding in agent.check().findings]
    alarm = bool(found) if fault == "none" else (fault, name) in found
    return {"noise": system.noise, "fault": fault, "alarm": alarm}


def main(first: int = 0, games: int = 40) -> None:
    settings = [*product(range(first, first + games), NOISES, FAULTS)]
    settings += product(range(first + games, first + 2 * games), NOISES, ["none"])
    runs = Parallel(-1)(delayed(one_log)(System(k, noise), fault) for k, noise, fault in settings)
    print(pd.DataFrame(runs).pivot_table("alarm", "fault", "noise", margins=True).round(3))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
