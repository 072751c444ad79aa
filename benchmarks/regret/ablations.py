"""Regret on tuning instances with each rule of the online models and weights switched off in turn.

Usage: python -m regret.ablations [RULE ...]
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count, islice
from typing import Any

import gymnasium as gym

import acbo_agents
from acbo_agents.models.building import node_parts
from acbo_envs import NETWORK_IDS, CausalGraph, Game, NetworkEnv, Node
from acbo_envs.networks.games.random_games import random_game
from shared.ablation import Rule, Suite, ablate
from shared.custom_games import is_noisy
from shared.table_games import TUNING, methane, wheat

MODELS = "acbo_agents.models"
GP = f"{MODELS}.gp.process"
NODE = f"{MODELS}.online.node_model"
WEIGHTS = "acbo_agents.policies.weights"
CONFIDENCE = "acbo_agents.oracles.confidence"
SYSTEMS = ("wind farm", "feeder")
TABLES = ("methane", "wheat")


def _with_matern(graph: CausalGraph, node: Node, scales: Any, *_: Any) -> Any:
    return node_parts(graph, node, scales, "matern", None)


RULES = {
    "the product kernel": Rule(
        {f"{MODELS}.online.mechanisms.node_parts": _with_matern},
        ["random", "noisy", *TABLES, "routing", *SYSTEMS],
    ),
    "rate below AdaHedge's": Rule({f"{WEIGHTS}.STEADY_RATE": 1.0}, ["eight games", "noisy"]),
    "fixed share": Rule({f"{WEIGHTS}.Weights._apply_fixed_share": lambda _: None}, ["random"]),
    "full rate for few options": Rule(
        {f"{WEIGHTS}.FEW_OPTIONS": 1}, ["routing", "wheat", *SYSTEMS]
    ),
    "lower rate for many groups": Rule({f"{WEIGHTS}.FEW_GROUPS": 10**9}, ["wind farm"]),
    "cold start": Rule({"acbo_agents.optimist.COLD_ROUNDS": 0}, SYSTEMS),
    "the ellipsoid": Rule(
        {f"{CONFIDENCE}.Confidence._takes_errors_as_independent": False}, ["methane"]
    ),
    "the direct model": Rule({f"{CONFIDENCE}.direct_model": lambda *_: None}, TABLES),
    "copied rows": Rule({f"{GP}.Posterior.counts": property(lambda gp: gp.samples.counts)}, TABLES),
    "repeats in batches": Rule({f"{MODELS}.online.mechanisms.LAG": 0.0}, ["noisy", "wheat"]),
    "the noise's shape": Rule({f"{MODELS}.noise.Noise.is_plain": True}, ["noisy", "methane"]),
    "unseen inputs": Rule({f"{NODE}.reach": lambda *_: 0.0}, ["random"]),
    "untried levels": Rule(
        {f"{MODELS}.encoding.Encoding.has_untried": False}, ["unordered", *TABLES]
    ),
    "working ranges": Rule({f"{MODELS}.scales.TRUSTED_SHARE": 1e-300}, ["routing"]),
}


def regret(env_id: str, seed: int, **options: Any) -> float:
    return final_regret(gym.make(f"acbo_envs:{env_id}", **options), seed)


def final_regret(env: Any, seed: int) -> float:
    return acbo_agents.play(env, acbo_agents.make("cbo-mw", env, seed=seed), seed=seed).regrets[-1]


def eight_games(seed: int) -> float:
    return sum(regret(env_id, seed) for env_id in NETWORK_IDS)


def random_games(noisy: bool, games: int, horizon: int) -> Suite:
    instances = islice((k for k in count(TUNING) if is_noisy(k) == noisy), games)
    return [partial(regret, "ACBO/Random-v0", k, instance=k, horizon=horizon) for k in instances]


def on_table(table: Callable[[int], Any], seed: int) -> float:
    return final_regret(table(seed), seed)


def without_order(instance: int) -> float:
    """A random game whose agent is told that the levels of its actions have no order."""
    game = random_game(instance)
    actions = [replace(part, ordered=False) for part in game.declared.actions]
    unordered = Game(game.declared.changed(actions=actions), game.mechanisms)
    return final_regret(NetworkEnv(unordered, horizon=300), instance)


def behind_the_rule_of_thumb(env_id: str, seed: int) -> float:
    """This differs from regret by a constant for each seed, and needs no search in hindsight."""
    env: Any = gym.make(f"acbo_envs:{env_id}").unwrapped
    agent = acbo_agents.make("d-cbo-mw", env, seed=seed)
    earned = acbo_agents.play(env, agent, seed=seed, regret=False).rewards.sum()
    return env.fixed_rewards(env.rule_of_thumb).sum() - earned


def suites() -> dict[str, Suite]:
    def seeds(count: int) -> range:
        return range(TUNING, TUNING + count)

    return {
        "eight games": [partial(eight_games, seed) for seed in seeds(16)],
        "random": random_games(False, 100, 1000),
        "noisy": random_games(True, 24, 600),
        "unordered": [partial(without_order, instance) for instance in seeds(40)],
        "methane": [partial(on_table, methane, seed) for seed in seeds(30)],
        "wheat": [partial(on_table, wheat, seed) for seed in seeds(30)],
        "routing": [partial(regret, "ACBO/Routing-v0", k, instance=k) for k in seeds(20)],
        "wind farm": [partial(behind_the_rule_of_thumb, "ACBO/WindFarm-v0", k) for k in seeds(4)],
        "feeder": [partial(behind_the_rule_of_thumb, "ACBO/Feeder-v0", k) for k in seeds(12)],
    }


if __name__ == "__main__":
    ablate(RULES, suites(), sys.argv[1:])
