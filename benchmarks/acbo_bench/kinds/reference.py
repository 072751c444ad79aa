"""Reference players. They read the game's hidden state, so they are not fair competitors."""

from typing import Any

import numpy as np
import pandas as pd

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


def with_references(rounds: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    """Append the reference players' rounds, except where one was also played as an agent."""
    played = pd.MultiIndex.from_frame(rounds[["env", "agent"]])
    added = references[~pd.MultiIndex.from_frame(references[["env", "agent"]]).isin(played)]
    return pd.concat([rounds, added], ignore_index=True) if len(added) else rounds
