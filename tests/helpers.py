import json
import runpy
import sys
from pathlib import Path
from typing import ClassVar
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import acbo_agents
import acbo_envs
from acbo_envs import CausalGraph, Game, Input, NetworkEnv, Node

ALL_IDS = [env_id for env_id in gym.registry if env_id.startswith("ACBO/")]
LISTED_IDS = [env_id for env_id in ALL_IDS if env_id not in acbo_envs.PROBLEM_IDS]  # no ranges
NETWORK_IDS = acbo_envs.NETWORK_IDS
GENERAL = sorted(set(acbo_agents.AGENTS) - {"coverage-mw", "proportional", "replay", "stackel-ucb"})
EXAMPLES = Path(__file__).parents[1] / "examples"


def run_example(name, *arguments):
    """In this process, which has imported torch already."""
    with patch.object(sys, "argv", [name, *map(str, arguments)]):
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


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


LAB = CausalGraph(
    actions=[
        Input("price", bounds=(2, 10)),
        Input("rate", bounds=(1e-6, 1), log=True),
        Input("trees", [10, 50]),
        Input("depth", bounds=(1, 300), integer=True),
        Input("solvent", ["water", "ethanol"]),
        Input("set_z", [None, -3, 3], sets="z"),
    ],
    adversary=[Input("rain", bounds=(0, 50))],
    nodes=[Node("z", ["price", "rain"]), Node("cost", ["z", "rate", "trees", "depth", "solvent"])],
    minimize=True,
)


def lab_trial(action, rng):
    rain = rng.uniform(0, 50)
    z = action["price"] - rain / 10 if action["set_z"] is None else action["set_z"]
    cost = z**2 + (np.log10(action["rate"]) + 3) ** 2 + 4 * (action["solvent"] == "ethanol")
    return action | {"rain": rain, "z": z, "cost": cost}


def optimise(agent, trial, rounds):
    for _ in range(rounds):
        action = agent.ask()
        agent.tell(action | trial(**action))
    return agent.recommend()


def state_of(agent, path):
    agent.save(path)
    return json.loads(path.read_text()), agent.strategy.tolist(), agent.holds_users_rounds


class Keeper(acbo_agents.Agent):
    """Keeps state in each way that a subclass can, and is interrupted by a target of 13."""

    name = "keeper"
    defaults: ClassVar = {"costs": {"a": 1.0}}
    updates = 0

    def _start(self):
        self.saved = {"values": []}
        self.unsaved = []
        self.earlier = []

    def _learn(self, batch):
        self.earlier.append(len(self.history))

    def _update(self, turn):
        self.updates += 1
        self.saved["values"].append(turn.nodes[-1])
        self.unsaved.append(turn.nodes[-1])
        if turn.nodes[-1] == 13:
            raise KeyboardInterrupt

    def weights_as_data(self):
        return self.saved

    def restore_weights(self, data):
        self.saved = data
