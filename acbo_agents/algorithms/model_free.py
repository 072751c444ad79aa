"""The baselines without a model."""

import math
from collections.abc import Sequence

import numpy as np

from acbo_agents.agent import Agent
from acbo_agents.data.rounds import Round
from acbo_agents.models.scales import Scales
from acbo_agents.options import (
    Grouping,
    LogWeight,
    typed_options,
)
from acbo_envs.graph import CausalGraph


@typed_options
class Random(Agent):
    """Plays uniformly among the allowed actions.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream.
        horizon: The number of rounds, for the settings that depend on it.
    """

    name = "random"
    groups = "each"
    uses_context = True  # as much as it uses anything
    _opening_rounds = math.inf

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
    ) -> None: ...


@typed_options
class Exp3(Agent):
    """Exp3-IX (Neu 2015): multiplicative weights on the played action's reward alone.

    The played action's loss is estimated as (1 − reward) / (p + η / 2), with η = √(2 log K / (K T))
    for K actions, and T the horizon or else the round.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream.
        horizon: The number of rounds, for the settings that depend on it.
        tau: Multiplies η in the update.
        groups: The components that share weights: lists of names or indices, ``"each"``, ``"all"``,
            or ``"auto"`` for all if they can be listed.
        log_weight: How many of the agent's own rounds a fed log counts as, or ``"full"``.
    """

    name = "exp3"

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        tau: float = 1.0,
        groups: Grouping = "auto",
        log_weight: LogWeight = 1,
    ) -> None: ...

    def _start(self) -> None:
        self._scales = Scales(self.graph)

    def _learn(self, batch: Sequence[Round]) -> None:
        self._scales.widen({self.graph.reward.name: np.array([r.nodes[-1] for r in batch])})

    def _update(self, turn: Round) -> None:
        failed = np.isnan(turn.nodes[-1])
        if turn.unlisted or (failed and not turn.own):
            return
        team, length = self.team, self.horizon or self.team.weights[0].rounds + 1
        share = self._scales.as_reward(self.graph.reward.name, turn.nodes[-1])
        loss = 1.0 if failed else share if self.graph.minimize else 1 - share
        for group, choices, weights in zip(team.groups, team.choices, team.weights, strict=True):
            eta = math.sqrt(2 * math.log(len(choices)) / (len(choices) * length))
            chosen = np.isclose(choices, np.take(turn.action, group), 1e-6, 0, True).all(axis=1)
            weights.update(-eta * loss * chosen / (weights.probabilities + eta / 2))
