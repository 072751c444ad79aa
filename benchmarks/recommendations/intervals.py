"""How often the 95% intervals of predict and recommend hold the truth, on noisy random games.

Usage: python -m recommendations.intervals [FIRST_INSTANCE [GAMES]]
"""

import sys
import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import acbo_agents
from shared.noisy_systems import NOISES, System

POINTS = 8
ROWS = (40, 200)


def holds(estimate: acbo_agents.Estimate, truth: float) -> bool:
    return estimate.interval[0] <= truth <= estimate.interval[1]


def one_log(system: System, rows: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    graph = system.graph
    rng = np.random.default_rng([system.instance, rows])
    agent = acbo_agents.make("random", graph)
    agent.feed(log := system.log(rows, rng))
    points = system.log(POINTS, rng)[list(graph.inputs)].to_dict("records")
    held = [holds(agent.predict(x)[graph.reward.name], system.expected(x)) for x in points]
    best = agent.recommend()
    past = {part.name: np.resize(log[part.name], 40_000) for part in graph.adversary}
    figures = {
        "predict": np.mean(held),
        "recommend": holds(best, system.expected(best.action | past)),
    }
    return {"noise": system.noise, "rows": rows, **figures}


def main(first: int = 0, games: int = 40) -> None:
    settings = product(range(first, first + games), NOISES, ROWS)
    runs = Parallel(-1)(delayed(one_log)(System(k, noise), rows) for k, noise, rows in settings)
    print(pd.DataFrame(runs).groupby(["noise", "rows"]).mean().round(3))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
