"""The equations of seven published problems, which have ranges and no adversary.

ToyGraph and PSA are from Aglietti et al. (2020), Pharma from Buathong et al. (2024), and the others
from Astudillo and Frazier (2021).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from acbo_envs.graph import CausalGraph, Floats, Input, Node
from acbo_envs.networks.game import Game

# Pharma's two neural networks. A row is a hidden unit: output weight, bias, and input weights.
_DISINTEGRATION = np.array(
    [
        [9.20, 0.32, 5.06, -4.07, -0.36, -0.34],
        [9.88, -4.83, 7.43, 3.46, 9.19, 16.58],
        [10.84, 7.90, 7.91, 4.48, 4.08, 8.28],
        [15.18, 9.41, -7.99, 0.65, 3.14, 0.31],
    ]
)
_STRENGTH = np.array(
    [
        [0.62, 3.05, 0.03, -0.16, 4.03, -0.54],
        [0.65, 1.78, 0.60, -3.19, 0.10, 0.52],
        [-0.72, 0.01, 2.04, -3.73, 0.10, -1.05],
        [-0.45, 1.82, 4.78, 0.48, -4.68, -1.65],
        [-0.32, 2.69, 5.99, 3.87, 3.10, -2.17],
    ]
)


def _sigmoid(x: Floats) -> Floats:
    return (1 + np.tanh(x / 2)) / 2


def _ranges(names: Sequence[str], low: float, high: float) -> list[Input]:
    return [Input(name, bounds=(low, high)) for name in names]


def toy_graph() -> Game:
    graph = CausalGraph(
        actions=[Input("do_X", bounds=(-5, 5), sets="X"), Input("do_Z", bounds=(-5, 20), sets="Z")],
        nodes=[Node("X", noise=1), Node("Z", ["X"], noise=1), Node("Y", ["Z"], noise=1)],
        max_interventions=1,
        minimize=True,
    )
    mechanisms: dict[str, Callable[..., Any]] = {
        "X": lambda: 0.0,
        "Z": lambda x: np.exp(-x),
        "Y": lambda z: np.cos(z) - np.exp(-z / 20),
    }
    return Game(graph, mechanisms, best={"do_Z": -3.2003028})


def psa() -> Game:
    from scipy.special import ndtr  # slow to import

    graph = CausalGraph(
        actions=[Input(f"do_{name}", bounds=(0, 1), sets=name) for name in "AS"],
        nodes=[
            Node("age"),
            Node("bmi", ["age"], noise=0.7),
            Node("A", ["age", "bmi"]),
            Node("S", ["age", "bmi"]),
            Node("c", ["age", "bmi", "S", "A"]),
            Node("Y", ["age", "bmi", "S", "A", "c"], noise=0.4),
        ],
        minimize=True,
    )
    mechanisms: dict[str, Callable[..., Any]] = {
        "age": lambda: 55.0,
        "bmi": lambda age: 27 - 0.01 * age,
        "A": lambda age, bmi: _sigmoid(-8 + 0.1 * age + 0.03 * bmi),
        "S": lambda age, bmi: _sigmoid(-13 + 0.1 * age + 0.2 * bmi),
        "c": lambda age, bmi, s, a: _sigmoid(2.2 - 0.05 * age + 0.01 * bmi - 0.04 * s + 0.02 * a),
        "Y": lambda age, bmi, s, a, c: 6.8 + 0.04 * age - 0.15 * bmi - 0.6 * s + 0.55 * a + c,
    }
    uniform_age = {"age": lambda normal: 20 * ndtr(normal)}
    return Game(graph, mechanisms, noise=uniform_age, best={"do_A": 0, "do_S": 1})


def dropwave() -> Game:
    x = ["x0", "x1"]
    graph = CausalGraph(actions=_ranges(x, -5.12, 5.12), nodes=[Node("r", x), Node("Y", ["r"])])
    mechanisms: dict[str, Callable[..., Any]] = {
        "r": np.hypot,
        "Y": lambda r: (1 + np.cos(12 * r)) / (2 + r**2 / 2),
    }
    return Game(graph, mechanisms, best=dict.fromkeys(x, 0))


def alpine2() -> Game:
    def link(x: Floats, before: Floats | float = -1.0) -> Floats:
        return np.sqrt(x) * np.sin(x) * before

    x = [f"x{i}" for i in range(6)]
    nodes = [Node("n0", ["x0"]), *(Node(f"n{i}", [x[i], f"n{i - 1}"]) for i in range(1, 6))]
    graph = CausalGraph(actions=_ranges(x, 0, 10), nodes=nodes)
    best = dict.fromkeys(x, 7.9170527) | {"x0": 4.8158423}
    return Game(graph, {node.name: link for node in nodes}, best=best)


def pharma() -> Game:
    def network(offset: float, units: Floats, *x: Floats) -> Floats:
        inputs = np.stack(np.broadcast_arrays(1.0, *x), axis=-1)
        return offset + _sigmoid(inputs @ units[:, 1:].T) @ units[:, 0]

    x = ["x1", "x2", "x3", "x4"]
    score = Node("Y", ["D", "S"], mechanism=_tablet_score)
    graph = CausalGraph(actions=_ranges(x, -1, 1), nodes=[Node("D", x), Node("S", x), score])
    mechanisms = {
        "D": partial(network, -3.95, _DISINTEGRATION),
        "S": partial(network, 1.07, _STRENGTH),
    }
    best = {"x1": -1.0, "x2": -0.146607, "x3": 0.085634, "x4": -0.274308}  # by local searches
    return Game(graph, mechanisms, best=best)


def _tablet_score(disintegration: Floats, strength: Floats) -> Floats:
    return (60 - disintegration) / 60 * strength / 1.5


def rosenbrock() -> Game:
    def link(x: Floats, following: Floats, before: Floats | float = 0.0) -> Floats:
        return before - 100 * (following - x**2) ** 2 - (1 - x) ** 2

    x = [f"x{i}" for i in range(5)]
    later = (Node(f"n{i}", [x[i], x[i + 1], f"n{i - 1}"]) for i in range(1, 4))
    graph = CausalGraph(actions=_ranges(x, -2, 2), nodes=[Node("n0", x[:2]), *later])
    return Game(graph, {node.name: link for node in graph.nodes}, best=dict.fromkeys(x, 1))


def ackley() -> Game:
    def mean_square(*x: Floats) -> Floats:
        return np.mean(np.square(np.broadcast_arrays(*x)), axis=0)

    def mean_wave(*x: Floats) -> Floats:
        return np.mean(np.cos(2 * np.pi * np.array(np.broadcast_arrays(*x))), axis=0)

    x = [f"x{i}" for i in range(6)]
    nodes = [Node("a", x), Node("b", x), Node("Y", ["a", "b"])]
    mechanisms: dict[str, Callable[..., Any]] = {
        "a": mean_square,
        "b": mean_wave,
        "Y": lambda a, b: 20 * (np.exp(-0.2 * np.sqrt(a)) - 1) + (np.exp(b) - math.e),
    }
    graph = CausalGraph(actions=_ranges(x, -2, 2), nodes=nodes)
    return Game(graph, mechanisms, best=dict.fromkeys(x, 0))


PROBLEMS: dict[str, Callable[[], Game]] = {
    "ToyGraph": toy_graph,
    "PSA": psa,
    "Dropwave": dropwave,
    "Alpine2": alpine2,
    "Pharma": pharma,
    "Rosenbrock": rosenbrock,
    "Ackley": ackley,
}


@cache
def built_in(name: str) -> Game:
    game = PROBLEMS[name]()
    game.rebuild = partial(built_in, name)
    return game
