"""Five published problems, each as a graph and a function that runs one trial.

ToyGraph and PSA are from Aglietti et al. (2020), Dropwave and Alpine2 from Astudillo and Frazier
(2021), and Pharma from Buathong et al. (2024). A trial takes an action and a source of noise, and
returns the nodes. It also works on arrays of noise, which gives the true value of an action.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from acbo_envs import CausalGraph, Input, Node

Values = dict[str, Any]
Noise = Callable[[], Any]
Problem = tuple[CausalGraph, Callable[[Values, Noise], Values]]


def toy_graph() -> Problem:
    graph = CausalGraph(
        actions=[Input("do_X", bounds=(-5, 5), sets="X"), Input("do_Z", bounds=(-5, 20), sets="Z")],
        nodes=[Node("X"), Node("Z", ["X"]), Node("Y", ["Z"])],
        max_interventions=1,
        minimize=True,
    )

    def trial(action: Values, noise: Noise) -> Values:
        x = noise() if action["do_X"] is None else action["do_X"]
        z = np.exp(-x) + noise() if action["do_Z"] is None else action["do_Z"]
        return {"X": x, "Z": z, "Y": np.cos(z) - np.exp(-z / 20) + noise()}

    return graph, trial


def psa() -> Problem:
    parents = {"age": "", "bmi": "age", "A": "age bmi", "S": "age bmi", "c": "age bmi S A"}
    nodes = [Node(n, p.split()) for n, p in (parents | {"Y": "age bmi S A c"}).items()]
    actions = [Input(f"do_{name}", bounds=(0, 1), sets=name) for name in "AS"]

    def trial(do: Values, noise: Noise) -> Values:
        age = 55 + 20 * ndtr(noise())
        bmi = 27 - 0.01 * age + 0.7 * noise()
        a = expit(-8 + 0.1 * age + 0.03 * bmi) if do["do_A"] is None else do["do_A"]
        s = expit(-13 + 0.1 * age + 0.2 * bmi) if do["do_S"] is None else do["do_S"]
        c = expit(2.2 - 0.05 * age + 0.01 * bmi - 0.04 * s + 0.02 * a)
        y = 6.8 + 0.04 * age - 0.15 * bmi - 0.6 * s + 0.55 * a + c + 0.4 * noise()
        return {"age": age, "bmi": bmi, "A": a, "S": s, "c": c, "Y": y}

    return CausalGraph(actions=actions, nodes=nodes, minimize=True), trial


def dropwave() -> Problem:
    actions = [Input(name, bounds=(-5.12, 5.12)) for name in ("x0", "x1")]

    def trial(action: Values, noise: Noise) -> Values:
        r = np.hypot(action["x0"], action["x1"])
        return {"r": r, "Y": (1 + np.cos(12 * r)) / (2 + r**2 / 2)}

    return CausalGraph(actions=actions, nodes=[Node("r", ["x0", "x1"]), Node("Y", ["r"])]), trial


def alpine2() -> Problem:
    actions = [Input(f"x{i}", bounds=(0, 10)) for i in range(6)]
    nodes = [Node("n0", ["x0"]), *(Node(f"n{i}", [f"x{i}", f"n{i - 1}"]) for i in range(1, 6))]

    def trial(action: Values, noise: Noise) -> Values:
        x = np.array([action[f"x{i}"] for i in range(6)])
        return {f"n{i}": -value for i, value in enumerate(np.cumprod(np.sqrt(x) * np.sin(x)))}

    return CausalGraph(actions=actions, nodes=nodes), trial


# Pharma's two networks, a row per unit: its weight, its bias, and its slope in each input.
DISINTEGRATION = np.array(
    [
        [9.20, 0.32, 5.06, -4.07, -0.36, -0.34],
        [9.88, -4.83, 7.43, 3.46, 9.19, 16.58],
        [10.84, 7.90, 7.91, 4.48, 4.08, 8.28],
        [15.18, 9.41, -7.99, 0.65, 3.14, 0.31],
    ]
)
STRENGTH = np.array(
    [
        [0.62, 3.05, 0.03, -0.16, 4.03, -0.54],
        [0.65, 1.78, 0.60, -3.19, 0.10, 0.52],
        [-0.72, 0.01, 2.04, -3.73, 0.10, -1.05],
        [-0.45, 1.82, 4.78, 0.48, -4.68, -1.65],
        [-0.32, 2.69, 5.99, 3.87, 3.10, -2.17],
    ]
)


def pharma() -> Problem:
    x = ["x1", "x2", "x3", "x4"]
    score = Node("Y", ["D", "S"], mechanism=lambda d, s: (60 - d) / 60 * s / 1.5)
    actions = [Input(name, bounds=(-1, 1)) for name in x]

    def trial(action: Values, noise: Noise) -> Values:
        inputs = [1, *(action[name] for name in x)]
        d, s = (net[:, 0] @ expit(net[:, 1:] @ inputs) for net in (DISINTEGRATION, STRENGTH))
        return {"D": d - 3.95, "S": s + 1.07, "Y": (63.95 - d) / 60 * (s + 1.07) / 1.5}

    return CausalGraph(actions=actions, nodes=[Node("D", x), Node("S", x), score]), trial


PROBLEMS = {"ToyGraph": toy_graph, "PSA": psa, "Dropwave": dropwave, "Alpine2": alpine2}
PROBLEMS["Pharma"] = pharma


def true_value(problem: Problem, action: Values) -> float:
    """The target's mean over 200,000 trials, with the same noise for every action."""
    (graph, trial), rng = problem, np.random.default_rng(0)

    def noise() -> Any:
        half = rng.standard_normal(100_000)
        return np.concatenate([half, -half])

    return float(np.mean(trial(action, noise)[graph.reward.name]))
