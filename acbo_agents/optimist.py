"""The part of an agent that turns rounds into upper confidence bounds."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from acbo_agents import rounds
from acbo_agents.agent import Agent
from acbo_agents.bounds import Bounds
from acbo_agents.rounds import Round
from acbo_envs.graph import MAX_JOINT_ACTIONS, CausalGraph, Floats, Ints, values_of

BOUND_DEFAULTS: dict[str, Any] = dict(Bounds.__init__.__kwdefaults__ or {})


class Optimist(Agent):
    """An agent with ``Bounds`` on some view of the graph. It takes the options of ``Bounds``."""

    defaults: ClassVar[dict[str, Any]] = BOUND_DEFAULTS

    @staticmethod
    def view(graph: CausalGraph) -> CausalGraph:
        """The graph that the agent models."""
        return graph

    def _start(self) -> None:
        options = {name: self.options[name] for name in BOUND_DEFAULTS if name in self.options}
        self.bounds = Bounds(self.view(self.graph), **options)

    def _learn(self, batch: Sequence[Round]) -> None:
        scales = self.bounds.mechanisms.scales
        before = dict(scales.ranges)
        self.bounds.learn(rounds.as_columns(self.graph, batch), own=batch[-1].own)
        # Optimism over bounds that turn out far too wide must not outweigh all that follows.
        if (share := scales.shrinkage_since(before)) < 1:
            for team in self._teams():
                for weights in team.weights:
                    weights.loosen(share)

    def ucb(self, adversary_action: Any = (), actions: Any = None) -> Floats:
        """The bound on the reward of every joint action, or of the given ``actions``.

        ``adversary_action`` has the form of ``info["adversary_action"]``. The agents that do not
        model the adversary ignore it.
        """
        if actions is None:
            if not self.graph.constrained and math.prod(self.graph.levels) > MAX_JOINT_ACTIONS:
                raise ValueError(
                    "There are too many joint actions to score them all; pass actions=."
                )
            actions = self.graph.joint_actions
        else:
            actions = np.array([self.graph.check_action(action) for action in actions])
        if not self.bounds.graph.adversary:
            return self._ucb(actions, np.empty(0))
        return self._ucb(actions, rounds.adversary_values(self.graph, adversary_action))

    def _ucb(self, actions: Ints, adversary: Floats) -> Floats:
        values = values_of(self.graph.actions, actions)
        values += [np.full(len(actions), value) for value in adversary]
        return self.bounds.ucb(dict(zip(self.graph.names, values, strict=False)))

    def _optimistic_rewards(self, actions: Ints, played: Round) -> Floats:
        """min(1, UCB) of each action against the round's adversary, on a scale from 0 to 1."""
        return self.graph.to_unit([self.graph.reward.name], self._ucb(actions, played.adversary))
