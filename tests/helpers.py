import gymnasium as gym
import numpy as np

import acbo_agents
import acbo_envs
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node

ALL_IDS = [env_id for env_id in gym.registry if env_id.startswith("ACBO/")]
NETWORK_IDS = acbo_envs.NETWORK_IDS


def run(env, name, seed=0, **options):
    return acbo_agents.play(env, acbo_agents.make(name, env, seed=seed, **options), seed=seed)


def trace(env, actions):
    """Everything that the steps return, in a form that == compares."""
    steps = [env.step(action) for action in actions]
    return [
        (obs.tolist(), *rest, {key: np.asarray(value).tolist() for key, value in info.items()})
        for obs, *rest, info in steps
    ]


def some_actions(env, count):
    env.action_space.seed(5)
    return [env.action_space.sample() for _ in range(count)]


def diamond(**options):
    graph = CausalGraph(
        actions=[Input("a", [0, 0.5, 1]), Input("c", [0, 0.3, 0.6, 1])],
        adversary=[Input("b", [-1, 0, 1])],
        nodes=[
            Node("top", ["a", "b"]),
            Node("left", ["top"]),
            Node("right", ["top", "c"]),
            Node("y", ["left", "right"]),
        ],
    )
    mechanisms = {
        "top": lambda a, b: a + 0.3 * b,
        "left": lambda top: np.sin(3 * top),
        "right": lambda top, c: (top - c) ** 2,
        "y": lambda left, right: left - 2 * right,
    }
    return NetworkEnv(Game(graph, mechanisms), **options)
