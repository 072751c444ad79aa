"""The baselines without a model."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from acbo_agents.agent import Agent
from acbo_agents.data.rounds import Round
from acbo_agents.models.scales import Scales
from acbo_agents.options import (
    Grouping,
    LogWeight,
    with_options,
)


@with_options
class Random(Agent):
    """Plays uniformly among the allowed actions."""

    name = "random"
    groups = "each"
    uses_context = True  # uniform play suits any context, so do not warn that it is ignored
    _opening_rounds = math.inf


@with_options
class Exp3(Agent):
    """Exp3-IX (Neu 2015): multiplicative weights on the played action's reward alone.

    The played action's loss is estimated as (1 − reward) / (p + η / 2), with η = √(2 log K / (K T))
    for K actions, and T the horizon or else the round.
    """

    name = "exp3"

    tau: Annotated[float, "Multiplies η in the update."] = 1.0
    groups: Grouping = "auto"
    log_weight: LogWeight = 1

    def set_up_models(self) -> None:
        self._scales = Scales(self.graph)

    def update_models(self, batch: Sequence[Round]) -> None:
        self._scales.widen({self.graph.reward.name: np.array([r.nodes[-1] for r in batch])})

    def update_weights(self, turn: Round) -> None:
        failed = np.isnan(turn.nodes[-1])
        drawn = self._history.drawn_for(turn)
        if (turn.unlisted and drawn is None) or (failed and not turn.own):
            return
        action = drawn or turn.action
        team = self.team
        length = self.horizon or self.team.weights[0].rounds + 1
        share = self._scales.as_reward(self.graph.reward.name, turn.nodes[-1])
        loss = 1.0 if failed else share if self.graph.minimize else 1 - share
        for group, choices, weights in zip(team.groups, team.choices, team.weights, strict=True):
            eta = math.sqrt(2 * math.log(len(choices)) / (len(choices) * length))
            chosen = np.isclose(choices, np.take(action, group), 1e-6, 0, True).all(axis=1)
            weights.update(-eta * loss * chosen / (weights.probabilities + eta / 2))
