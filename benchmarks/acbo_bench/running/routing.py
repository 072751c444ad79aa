"""A run of the routing game in which every learner is a copy of the agent."""

from collections.abc import Callable
from typing import Any

import numpy as np

import acbo_agents
from acbo_bench.studies.store import Entry
from acbo_envs.routing.env import RoutingEnv


def is_self_play(game: object) -> bool:
    return isinstance(game, RoutingEnv) and game.adversary == "learning"


def play_drivers(game: RoutingEnv, factory: Callable[..., Any], seed: int) -> Entry:
    """The ``rounds``, as means over the learners, and the last round's ``links``."""
    env, seats = game.together()
    seeds = np.random.SeedSequence(seed).generate_state(len(seats)).tolist()
    agents = {name: factory(seats[name], own) for name, own in zip(seats, seeds, strict=True)}
    log = []

    def note(infos: object) -> None:
        log.append((env.routes, env.regret(), env.raw_regret(), env.congestion()))

    rewards = acbo_agents.play_together(env, agents, seed=seed, after_round=note)
    names = ("actions", "regrets", "raw_regrets", "congestion")
    rounds: dict[str, Any] = dict(zip(names, map(list, zip(*log, strict=True)), strict=True)) | {
        "rewards": np.mean(list(rewards.values()), axis=0).tolist(),
        "adversary_actions": [[]] * len(log),
        "announced": [False] * len(log),
    }
    return {"rounds": rounds, "links": {n: v for n, v in env.links().items() if n != "ends"}}
