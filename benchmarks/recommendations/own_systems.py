"""Five noisy systems that nothing was tuned on, with hard interventions, periodic mechanisms, and
middle nodes that span orders of magnitude.

Usage: python -m recommendations.own_systems METHOD [SEEDS]
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

import acbo_agents
from acbo_envs import CausalGraph, Input, Node
from shared.measure import mean_and_error

Values = dict[str, Any]
Noise = Callable[[], Any]
System = tuple[CausalGraph, Callable[[Values, Noise], Values]]


def _unless_set(value: Any, natural: Any) -> Any:
    return natural if value is None else value


def culture() -> System:
    """Cells grow from 1 to 10,000, and a toxin follows them."""
    graph = CausalGraph(
        actions=[
            Input("heat", bounds=(20, 45)),
            Input("food", bounds=(0, 1)),
            Input("flush", bounds=(0, 1)),
        ],
        nodes=[
            Node("cells", ["heat", "food"]),
            Node("toxin", ["cells", "flush"]),
            Node("Y", ["cells", "toxin", "flush"]),
        ],
    )

    def trial(a: Values, noise: Noise) -> Values:
        cells = np.exp(9 * a["food"] * np.exp(-(((a["heat"] - 34) / 7) ** 2)) + 0.3 * noise())
        toxin = cells * np.exp(-4 * a["flush"] + 0.2 * noise())
        y = np.log10(cells) - 2.5 * toxin / (toxin + 150) - a["flush"] ** 2 + 0.15 * noise()
        return {"cells": cells, "toxin": toxin, "Y": y}

    return graph, trial


def resonator() -> System:
    """A phase can be driven or pinned, and the output is periodic in it."""
    graph = CausalGraph(
        actions=[
            Input("drive", bounds=(0, 3)),
            Input("gain", bounds=(0, 2)),
            Input("pin", bounds=(0, 6), sets="phase"),
        ],
        nodes=[
            Node("phase", ["drive"]),
            Node("swing", ["phase", "gain"]),
            Node("Y", ["swing", "gain"]),
        ],
    )

    def trial(a: Values, noise: Noise) -> Values:
        phase = _unless_set(a["pin"], a["drive"] ** 2 + 0.3 * noise())
        swing = a["gain"] * np.sin(2 * phase) * (1 + phase / 6) + 0.2 * noise()
        return {
            "phase": phase,
            "swing": swing,
            "Y": 3 * np.tanh(swing / 2) - 0.6 * a["gain"] ** 2 + 0.2 * noise(),
        }

    return graph, trial


def cascade() -> System:
    """One of three stages may be set. Setting a late one costs the help of those before it."""
    graph = CausalGraph(
        actions=[Input(f"do_{name}", bounds=(-3, 3), sets=name) for name in "ABC"],
        nodes=[Node("A"), Node("B", ["A"]), Node("C", ["B"]), Node("Y", ["B", "C"])],
        max_interventions=1,
        minimize=True,
    )

    def trial(do: Values, noise: Noise) -> Values:
        a = _unless_set(do["do_A"], noise())
        b = _unless_set(do["do_B"], 2 * a + 0.4 * noise())
        c = _unless_set(do["do_C"], 2 * np.cos(b) + 0.4 * noise())
        return {"A": a, "B": b, "C": c, "Y": 0.2 * (c - 1) ** 2 - 0.25 * b + 0.4 * noise()}

    return graph, trial


def queue() -> System:
    """Waiting times run from 0.1 to 1,000, and demand is periodic in the hour of a sale."""
    graph = CausalGraph(
        actions=[
            Input("hour", bounds=(0, 24)),
            Input("price", bounds=(1, 10)),
            Input("staff", bounds=(1, 12), integer=True),
        ],
        nodes=[
            Node("demand", ["hour", "price"]),
            Node("wait", ["demand", "staff"]),
            Node("Y", ["demand", "wait", "price", "staff"]),
        ],
    )

    def trial(a: Values, noise: Noise) -> Values:
        demand = (6 + 3 * np.sin(a["hour"] * np.pi / 6) + a["hour"] / 8) * np.exp(
            0.5 - a["price"] / 5 + 0.1 * noise()
        )
        wait = 0.1 * np.exp(9 * np.tanh(demand / a["staff"] / 3) + 0.3 * noise())
        y = a["price"] * demand / (1 + wait / 10) - 1.2 * a["staff"] + noise()
        return {"demand": demand, "wait": wait, "Y": y}

    return graph, trial


def dosing() -> System:
    """A blood level over five orders of magnitude, and a pulse that can be paced."""
    graph = CausalGraph(
        actions=[
            Input("dose", bounds=(0.01, 100), log=True),
            Input("form", ["pill", "patch", "drip"]),
            Input("pace", bounds=(50, 110), sets="pulse"),
        ],
        nodes=[
            Node("level", ["dose", "form"]),
            Node("pulse", ["level"]),
            Node("Y", ["level", "pulse"]),
        ],
    )

    def trial(a: Values, noise: Noise) -> Values:
        uptake, scatter = {"pill": (0.3, 0.8), "patch": (0.1, 0.4), "drip": (2.0, 0.15)}[a["form"]]
        level = a["dose"] * uptake * np.exp(scatter * noise())
        pulse = _unless_set(a["pace"], 65 + 50 * expit(np.log(level / 3)) + 4 * noise())
        y = 2 * np.exp(-(np.log(level / 8) ** 2) / 3) - ((pulse - 72) / 25) ** 2 + 0.2 * noise()
        return {"level": level, "pulse": pulse, "Y": y}

    return graph, trial


def true_value(system: System, action: Values) -> float:
    rng = np.random.default_rng(0)
    return float(np.mean(system[1](action, lambda: rng.standard_normal(100_000))["Y"]))


def run(method: str, system: System, seed: int) -> float:
    """The true value of what is recommended after 50 trials. For random ones, on the same model."""
    graph, trial = system
    rng = np.random.default_rng([seed, 1])
    agent = acbo_agents.make(method, graph, seed=seed)
    for _ in range(50):
        action = agent.ask()
        agent.tell(action | trial(action, rng.standard_normal))
    return true_value(system, agent.recommend().action)


def main(method: str, seeds: str = "10") -> None:
    warnings.simplefilter("ignore")
    for build in (culture, resonator, cascade, queue, dosing):
        values = [run(method, build(), seed) for seed in range(int(seeds))]
        worst = max(values) if build()[0].minimize else min(values)
        print(
            build.__name__,
            method,
            mean_and_error(values, 2),
            f"worst {worst:.2f}",
            sep=" | ",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
