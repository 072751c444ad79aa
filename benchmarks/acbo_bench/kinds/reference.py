"""Reference players, which read the game's hidden state and so are no fair agents."""

from typing import Any

import numpy as np

from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Weights


class TrueRewards:
    """Adaptive weights on what every action would really have earned: nothing is left to learn."""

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
