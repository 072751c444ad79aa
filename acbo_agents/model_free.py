"""The baselines without a model."""

import math
from typing import Any, ClassVar

import numpy as np

from acbo_agents.agent import Agent
from acbo_agents.rounds import Round


class Random(Agent):
    """Plays uniformly among the allowed actions."""

    name = "random"
    groups = "each"


class Exp3(Agent):
    """Exp3-IX (Neu 2015): multiplicative weights on the played action's reward alone.

    The played action's loss is estimated as (1 − reward) / (p + η / 2), with η = √(2 log K / (K T))
    for K actions, and T the horizon or else the round.

    Options: ``tau`` multiplies η in the update; ``groups`` as for ``Team``.
    """

    name = "exp3"
    defaults: ClassVar[dict[str, Any]] = {"tau": 1.0, "groups": "auto", "log_weight": 1}

    def _update(self, played: Round) -> None:
        team, length = self.team, self.horizon or self.team.weights[0].rounds + 1
        loss = 1 - self.graph.to_unit([self.graph.reward.name], played.nodes[-1])
        for group, choices, weights in zip(team.groups, team.choices, team.weights, strict=True):
            eta = math.sqrt(2 * math.log(len(choices)) / (len(choices) * length))
            chosen = (choices == np.take(played.action, group)).all(axis=1)
            weights.update(-eta * loss * chosen / (weights.probabilities + eta / 2))
