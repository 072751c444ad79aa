"""Families of games with random mechanisms, built through the public interface."""

from functools import partial
from typing import Any

import numpy as np

from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node
from acbo_envs.networks.games.random_games import random_game


def _wave(slopes: Any, phase: float, *parents: Any) -> Any:
    return 0.5 + 0.5 * np.sin(phase + sum(s * p for s, p in zip(slopes, parents, strict=True)))


def _random_wave(rng: np.random.Generator, *reach: float) -> Any:
    slopes = rng.uniform(0.5, 1, len(reach)) * rng.choice([-1, 1], len(reach)) * reach
    return partial(_wave, slopes, rng.uniform(0, 2 * np.pi))


def binary_tree(leaves: int, seed: int, levels: int = 3, **options: Any) -> NetworkEnv:
    """The paper's tree: each leaf has an action of either side, and each other node two parents."""
    rng = np.random.default_rng([seed, leaves])
    nodes = [Node(f"X{i}", [f"a{i}", f"b{i}"]) for i in range(leaves)]
    mechanisms = {node.name: _random_wave(rng, 4, 2) for node in nodes}
    for pair in range(leaves - 1):
        nodes.append(Node(f"X{len(nodes)}", [f"X{2 * pair}", f"X{2 * pair + 1}"]))
        mechanisms[nodes[-1].name] = lambda left, right: (left + right + 2 * left * right) / 4
    graph = CausalGraph(
        nodes=nodes,
        actions=[Input(f"a{i}", np.linspace(0, 1, levels).tolist()) for i in range(leaves)],
        adversary=[Input(f"b{i}", [0, 1]) for i in range(leaves)],
    )
    return NetworkEnv(Game(graph, mechanisms), **options)


def diamond(seed: int, **options: Any) -> NetworkEnv:
    """Both parents of the reward descend from one uncertain node."""
    rng = np.random.default_rng(seed)
    edges = {"top": "a0 b0", "left": "top a1", "right": "top b1", "Y": "left right"}
    graph = CausalGraph(
        nodes=[Node(name, parents.split()) for name, parents in edges.items()],
        actions=[Input(name, np.linspace(0, 1, 5).tolist()) for name in ("a0", "a1")],
        adversary=[Input(name, [0, 0.5, 1]) for name in ("b0", "b1")],
    )
    return NetworkEnv(Game(graph, {name: _random_wave(rng, 4, 2) for name in edges}), **options)


def chain(length: int, **options: Any) -> NetworkEnv:
    """Any number of nodes under the same 256 joint actions."""
    rng = np.random.default_rng(length)
    nodes = [Node(f"X{i}", [f"a{i % 4}", f"X{i - 1}" if i else "b0"]) for i in range(length)]
    values = np.linspace(0, 1, 4).tolist()
    actions = [Input(f"a{i}", values) for i in range(4)]
    graph = CausalGraph(nodes=nodes, actions=actions, adversary=[Input("b0", values)])
    return NetworkEnv(Game(graph, {n.name: _random_wave(rng, 2, 2) for n in nodes}), **options)


def is_noisy(instance: int) -> bool:
    return any(node.noise for node in random_game(instance).declared.nodes)
