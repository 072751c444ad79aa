"""How often the 95% intervals of predict and recommend hold the truth, on noisy random games.

Usage: python -m recommendations.intervals [FIRST_INSTANCE [GAMES]]
"""

import sys
from itertools import count, islice
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import acbo_agents
from acbo_agents.data._translation import by_name
from acbo_envs.graph import values_of
from shared.custom_games import is_noisy

PAIRS = 12


def holds(estimate: acbo_agents.Estimate, truth: float) -> bool:
    return estimate.interval[0] <= truth <= estimate.interval[1]


def one_game(instance: int, name: str, rounds: int) -> dict[str, Any]:
    env: Any = gym.make("ACBO/Random-v0", instance=instance, horizon=rounds).unwrapped
    agent = acbo_agents.make(name, env, seed=0)
    acbo_agents.play(env, agent, seed=0)
    graph, table, rng = env.graph, env.reward_table(), np.random.default_rng(instance)
    actions = [by_name(graph.actions, values_of(graph.actions, a)) for a in graph.joint_actions]
    levels = np.ndindex(*(len(part.values) for part in graph.adversary))
    moves = [by_name(graph.adversary, values_of(graph.adversary, move)) for move in levels]
    predicted = [
        holds(agent.predict(actions[row] | moves[column])[graph.reward.name], table[row, column])
        for row, column in rng.integers(table.shape, size=(PAIRS, 2))
    ]
    past = agent.to_dataframe()[[part.name for part in graph.adversary]].to_dict("records")
    truths = table[:, [moves.index(move) for move in past]].mean(axis=1)
    best = agent.recommend()
    truth = truths[actions.index(best.action)]
    figures = {"predict": np.mean(predicted), "recommend": holds(best, truth)}
    return {"agent": name, "rounds": rounds, **figures, "shortfall": truths.max() - truth}


def main(first: int = 0, games: int = 60) -> None:
    instances = islice(filter(is_noisy, count(first)), games)
    settings = [("cbo-mw", 40), ("random", 40), ("random", 200)]
    results = pd.DataFrame([one_game(k, *setting) for k in instances for setting in settings])
    print(results.groupby(["agent", "rounds"]).mean().round(3))
    print(results[["predict", "recommend"]].mean().round(3).to_dict())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
