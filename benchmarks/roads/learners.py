"""Raw regret at round 100 with 5 learners, over sets of them.

Usage: python -m roads.learners [SETS [NETWORK ...]]
"""

import os
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from joblib import Parallel, delayed

import acbo_agents
from acbo_agents.policies.weights import Weights
from shared.measure import mean_and_error

METHODS = ("cbo-mw", "gp-mw", "ots-rm", "exp3", "shortest", "steady")


def files(name: str) -> dict[str, Any]:
    folder = Path(os.environ["ACBO_DATA"], "roads", name)
    return {"network": next(folder.glob("*_net.tntp")), "demand": next(folder.glob("*_trips.tntp"))}


class Told:
    """Weights with the rate ``tau`` that are told every route's loss, or "shortest" for none."""

    def __init__(self, seat: Any, tau: str, seed: list[int]) -> None:
        self._seat, self._rng = seat, np.random.default_rng(seed)
        self._routes = seat.graph.joint_actions
        self._weights = None if tau == "shortest" else Weights(len(self._routes), tau, seat.horizon)

    def act(self, observation: Any) -> Any:
        return self._rng.choice(self._routes, p=self._weights.probabilities) if self._weights else 0

    def observe(self, *outcome: Any) -> None:
        if self._weights:
            self._weights.update(self._seat.counterfactual_rewards(self._routes))


def play(method: str, instance: int, **options: Any) -> Any:
    """The parallel environment, once its episode is over."""
    game: Any = gym.make("acbo_envs:ACBO/Routing-v0", instance=instance, **options).unwrapped
    env, seats = game.together()
    agents: dict[str, Any] = {
        player: acbo_agents.make(method, seat, seed=instance)
        if method in acbo_agents.AGENTS
        else Told(seat, method, [instance, k])
        for k, (player, seat) in enumerate(seats.items())
    }
    acbo_agents.play_together(env, agents, seed=instance)
    return env


def regrets(method: str, sets: int, **options: Any) -> Any:
    def regret(instance: int) -> float:
        return play(method, instance, learners=5, **options).raw_regret()

    return np.array(Parallel(-1)(delayed(regret)(instance) for instance in range(sets)))


def main(sets: str = "10", *networks: str) -> None:
    for name in networks or ("SiouxFalls", "Anaheim", "Berlin-Friedrichshain"):
        for method in METHODS:
            found = regrets(method, int(sets), **files(name))
            print(f"{name} | {method} | {mean_and_error(found, 2)} ({found.max():.2f})", flush=True)
    if not networks:
        # Sessa et al. draw from all drivers, and divide demands and capacities by 100.
        found = regrets("theory", 50, with_choice=False, **files("SiouxFalls")) / 100
        print(f"Hedge as published: {mean_and_error(found)}; 10 sets: {mean_and_error(found[:10])}")


if __name__ == "__main__":
    main(*sys.argv[1:])
