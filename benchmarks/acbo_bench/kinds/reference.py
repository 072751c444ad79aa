"""Reference players. They read the game's hidden state, so they are not fair competitors."""

from typing import Any

import numpy as np

from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Weights


class TrueRewards:
    """Adaptive multiplicative weights with full information: it sees all true rewards."""

    name = "true-rewards"

    def __init__(self, env: Any, seed: int) -> None:
        self._game = env.unwrapped
        self._team = Team(self._game.graph, "auto", Weights)
        self._rng = np.random.default_rng([seed, 1])

    @property
    def strategy(self) -> Any:
        return self._team.strategy()

    def act(self, observation: Any) -> Any:
        return self._team.sample(self._rng)

    def observe(self, action: Any, observation: Any, reward: float, info: Any) -> None:
        self._team.update(self._game.counterfactual_rewards(self._team.deviations(action)))


class RuleOfThumb:
    """Always plays the fixed action that a game on a simulator names as its baseline."""

    name = "rule-of-thumb"

    def __init__(self, env: Any, seed: int) -> None:
        self._action = env.unwrapped.rule_of_thumb

    def act(self, observation: Any) -> Any:
        return self._action

    def observe(self, action: Any, observation: Any, reward: float, info: Any) -> None:
        """It learns nothing."""
