"""CBO-MW (the paper's Algorithm 1) in one file, on NumPy and scikit-learn. It is slow but plain."""

import itertools
from typing import Any

import gymnasium as gym
import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

BETA = 1.0  # a node may lie anywhere within μ ± βσ
TAU = 3.0  # the learning rate of the weights
GRID = np.linspace(0, 1, 33)  # where a parent's interval is searched; every node lies in [0, 1]


def new_gp() -> GaussianProcessRegressor:
    return GaussianProcessRegressor(0.25 * Matern(0.4, nu=2.5), alpha=1e-6, optimizer=None)


def scaled_inputs(graph: Any, action: Any, adversary_action: Any) -> dict[str, float]:
    """Both players' level indices, as values in [0, 1] by name."""
    levels = zip(graph.inputs.values(), [*action, *adversary_action], strict=True)
    values = [part.values[level] for part, level in levels]
    return dict(zip(graph.inputs, graph.to_unit(list(graph.inputs), np.array(values)), strict=True))


def as_row(graph: Any, action: Any, adversary_action: Any, nodes: Any) -> dict[str, float]:
    names = [node.name for node in graph.nodes]
    return scaled_inputs(graph, action, adversary_action) | dict(zip(names, nodes, strict=True))


def fit(node: Any, rows: list[dict[str, float]]) -> GaussianProcessRegressor:
    """A GP from a node's parents to its value. Without noise, a repeated input adds nothing."""
    samples = {tuple(row[parent] for parent in node.parents): row[node.name] for row in rows}
    return new_gp().fit(list(samples), list(samples.values()))


def upper_bound(graph: Any, models: dict[str, Any], inputs: dict[str, float]) -> float:
    """The highest plausible reward, by pushing each node's interval down the graph."""
    plausible = {name: [value] for name, value in inputs.items()}
    for node in graph.nodes:  # parents come first, and the reward is last
        points = list(itertools.product(*(plausible[parent] for parent in node.parents)))
        mean, std = models[node.name].predict(points, return_std=True)
        low = np.clip(np.min(mean - BETA * std), 0, 1)
        high = np.clip(np.max(mean + BETA * std), 0, 1)
        plausible[node.name] = list(np.unique(GRID.clip(low, high)))
    return float(high)


def cbo_mw(env: Any, seed: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Play one episode, and return the final weights and the actions that were played."""
    graph = env.unwrapped.graph
    actions = graph.joint_actions
    weights = np.full(len(actions), 1 / len(actions))
    rng = np.random.default_rng([seed, 1])
    warmup = env.reset(seed=seed)[1]["warmup"]
    samples = zip(
        warmup["actions"], warmup["adversary_actions"], warmup["observations"], strict=True
    )
    rows = [as_row(graph, *sample) for sample in samples]
    played = []
    for _ in range(env.unwrapped.horizon):
        # 1. Draw an action. The adversary may know the weights, but not the draw.
        env.unwrapped.announce(weights)
        played.append(actions[rng.choice(len(actions), p=weights)])
        # 2. Observe every node, and what the adversary did.
        nodes, _, _, _, info = env.step(played[-1])
        answer = info["adversary_action"]
        rows.append(as_row(graph, played[-1], answer, nodes))
        # 3. Update the model of every node.
        models = {node.name: fit(node, rows) for node in graph.nodes}
        # 4. Bound what every action would have earned against that adversary's action.
        bounds = [upper_bound(graph, models, scaled_inputs(graph, a, answer)) for a in actions]
        # 5. Multiply the weights.
        weights = weights * np.exp(TAU * np.array(bounds))
        weights /= weights.sum()
    return weights, played


if __name__ == "__main__":
    game: Any = gym.make("acbo_envs:ACBO/Dropwave-Perturb-v0")
    cbo_mw(game, seed=0)
    print(f"regret after 100 rounds: {game.unwrapped.regret():.1f}")
