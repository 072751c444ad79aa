"""What shared mechanisms, forecasts and limits do on the two systems.

Usage: python -m systems.play [sharing] [forecasts] [limits]
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import acbo_agents
from acbo_envs import CausalGraph, SimulatorEnv
from shared.measure import mean_and_error

SEEDS = range(10)
BEST_ROW = np.array([4, 4, 3, 2])  # what the search in hindsight finds for every row and seed


def unshared(graph: CausalGraph) -> CausalGraph:
    return graph.changed(nodes=[replace(node, shares=None) for node in graph.nodes])


def sharing(seed: int) -> dict[str, float]:
    """Every second row has its yaws wired the wrong way round, so the turbines differ."""
    farm: Any = gym.make("acbo_envs:ACBO/WindFarm-v0").unwrapped
    mirrored = [f"yaw_{i}" for i in range(16) if i // 4 % 2]

    def simulate(inputs: dict[str, Any]) -> Any:
        return farm._match.simulator.simulate(inputs | {name: -inputs[name] for name in mirrored})

    wind = dict(zip(["wind_direction", "wind_speed"], farm._match.conditions.T, strict=True))
    env = SimulatorEnv(farm.graph, simulate, wind, batched=True)
    env.reset(seed=seed)
    best = env.fixed_rewards(np.tile([*BEST_ROW, *(4 - BEST_ROW)], 2)).sum()
    return {
        label: best - rewards(env, "d-cbo-mw", seed, graph=graph).sum()
        for label, graph in (("shared", None), ("not shared", unshared))
    }


def rewards(env: Any, name: str, seed: int, **options: Any) -> np.ndarray:
    agent = acbo_agents.make(name, env, seed=seed, **options)
    return acbo_agents.play(env, agent, seed=seed, regret=False).rewards


class HighestBound:
    """Plays the action whose bound is best under the forecast, on cbo-mw's models."""

    def __init__(self, env: Any) -> None:
        self._agent: Any = acbo_agents.make("cbo-mw", env)
        self.observe = self._agent.observe

    def act(self, observation: np.ndarray) -> np.ndarray:
        graph = self._agent.graph
        shown = graph.from_unit(graph.context, observation[len(graph.nodes) :])
        return graph.joint_actions[self._agent.ucb(shown).argmin()]  # the loss is minimised


def forecasts(seed: int) -> dict[str, float]:
    """Regret on the feeder against the best action for each forecast."""
    env: Any = gym.make("acbo_envs:ACBO/Feeder-v0", forecast=True).unwrapped
    earned = {
        "c-cbo-mw": rewards(env, "c-cbo-mw", seed),
        "by component": rewards(env, "c-cbo-mw", seed, groups="each"),
        "balls": rewards(env, "c-cbo-mw", seed, contexts="balls"),
        "highest bound": acbo_agents.play(env, HighestBound(env), seed=seed, regret=False).rewards,
        "cbo-mw": rewards(env, "cbo-mw", seed),
    }
    best = env.hindsight(per_context=True).rewards.sum()
    return {label: best - own.sum() for label, own in earned.items()}


def limits(seed: int) -> dict[str, float]:
    """300 rounds on the feeder with a voltage limit, against the best action that keeps it."""
    env: Any = gym.make("acbo_envs:ACBO/Feeder-v0", min_voltage=0.95, horizon=300).unwrapped

    def unlimited(graph: CausalGraph) -> CausalGraph:
        return graph.changed(nodes=[replace(node, at_least=None) for node in graph.nodes])

    figures = {}
    for label, name, graph in [
        ("told the limit", "d-cbo-mw", None),
        ("not told", "d-cbo-mw", unlimited),
        ("random", "random", unlimited),
    ]:
        infos: list[Any] = []
        agent = acbo_agents.make(name, env, seed=seed, graph=graph)
        start = time.process_time()
        acbo_agents.play(env, agent, seed=seed, regret=False, after_round=infos.append)
        figures[f"{label}: ms a round"] = (time.process_time() - start) / 0.3
        figures[f"{label}: breaches after 100"] = infos[-1]["breaches"] - infos[99]["breaches"]
        figures[f"{label}: regret"] = env.regret()
    return figures


def quietly(task: Callable[[int], dict[str, float]], seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    return task(seed)


if __name__ == "__main__":
    for task in (sharing, forecasts, limits):
        if task.__name__ in (sys.argv[1:] or [task.__name__]):
            runs = Parallel(-1)(delayed(quietly)(task, seed) for seed in SEEDS)
            for label in runs[0]:
                values = [run[label] for run in runs]
                print(f"{task.__name__}, {label}: {mean_and_error(values)} ({max(values):.1f})")
