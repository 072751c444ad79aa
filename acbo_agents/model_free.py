"""The baselines without a model."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from acbo_agents.agent import Agent
from acbo_agents.rounds import Round
from acbo_agents.scales import Scales


class Random(Agent):
    """Plays uniformly among the allowed actions."""

    name = "random"
    groups = "each"
    uses_context = True  # as much as it uses anything

    def _is_opening(self) -> bool:
        return True


class Exp3(Agent):
    """Exp3-IX (Neu 2015): multiplicative weights on the played action's reward alone.

    The played action's loss is estimated as (1 − reward) / (p + η / 2), with η = √(2 log K / (K T))
    for K actions, and T the horizon or else the round.

    Options: ``tau`` multiplies η in the update; ``groups`` as for ``Team``.
    """

    name = "exp3"
    defaults: ClassVar[dict[str, Any]] = {"tau": 1.0, "groups": "auto", "log_weight": 1}

    def _start(self) -> None:
        self._scales = Scales(self.graph)

    def _learn(self, batch: Sequence[Round]) -> None:
        self._scales.widen({self.graph.reward.name: np.array([r.nodes[-1] for r in batch])})

    def _update(self, played: Round) -> None:
        if played.unlisted or np.isnan(played.nodes[-1]):
            return
        team, length = self.team, self.horizon or self.team.weights[0].rounds + 1
        share = self._scales.as_reward(self.graph.reward.name, played.nodes[-1])
        loss = share if self.graph.minimize else 1 - share
        for group, choices, weights in zip(team.groups, team.choices, team.weights, strict=True):
            eta = math.sqrt(2 * math.log(len(choices)) / (len(choices) * length))
            chosen = np.isclose(choices, np.take(played.action, group), 1e-6, 0, True).all(axis=1)
            weights.update(-eta * loss * chosen / (weights.probabilities + eta / 2))
