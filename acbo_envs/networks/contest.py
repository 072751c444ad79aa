"""A match against an adversary: who moves when, and what each side is shown."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from acbo_envs import checks, spaces
from acbo_envs.graph import AcboValueError, CausalGraph, Floats
from acbo_envs.networks import adversaries
from acbo_envs.networks.match import Match, PerCopy


class Contest:
    """Plays the rounds of ``NetworkEnv`` and ``NetworkVectorEnv``, with the adversary's moves.

    Attributes:
        graph: The match's graph, with the adversary's inputs as context if they are shown.
        situation: What the adversary knows, from the first reset on.
    """

    def __init__(
        self,
        match: Match,
        adversary: adversaries.Choice,
        context: bool,
        situation_type: type[adversaries.Situation] = adversaries.Situation,
    ) -> None:
        self._match = match
        self._situation_type = situation_type
        self._new_adversary = adversaries.resolve(adversary, match.game)
        shown = [part.name for part in match.graph.adversary] if context else []
        self.graph = match.graph.changed(context=shown)
        self._contexts: Any = None  # the scaled context for each adversary action
        if shown:
            self._contexts = spaces.scaled_adversary_action(
                self.graph, match.game.adversary_actions
            )

    def reset(self, rng: np.random.Generator) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode, and return the first observation and the warm-up samples."""
        self._adversary = self._new_adversary()
        warmup = self._match.reset(rng)
        self.situation: Any = self._situation_type(self._match, rng)
        self._shown_column: PerCopy = None
        values = self._match.values.copy()
        return values if self._contexts is None else self._with_context(values), warmup

    def resume(
        self, adversary: adversaries.Adversary, situation: adversaries.Situation, shown: PerCopy
    ) -> None:
        """Take over a running episode. ``shown`` is the column shown as context, or None."""
        self._adversary = adversary
        self.situation = situation
        self._shown_column = shown

    def draw_from(self, rng: np.random.Generator) -> None:
        self.situation.rng = rng
        self._match.draw_from(rng)

    def play(self, row: PerCopy) -> tuple[Floats, PerCopy]:
        """Play the agent's row, and return the observation and the adversary's column."""
        column = self._shown_column
        if column is None:
            column = self._adversary(self.situation)
        values = self._match.play(row, column)
        self.situation.record(row)
        return values if self._contexts is None else self._with_context(values), column

    def _with_context(self, values: Floats) -> Floats:
        if self._shown_column is None or self._match.played != self._match.horizon:
            self._shown_column = self._adversary(self.situation)
        return np.concatenate([values, self._contexts[self._shown_column]], axis=-1)


def joint_strategy(strategy: Any, graph: CausalGraph) -> Floats:
    """Check an announced strategy, and return it as one probability per joint action."""
    parts = checks.strategy_parts(strategy, graph)
    return parts[0] if np.ndim(strategy[0]) == 0 else product_strategy(parts, graph)


def product_strategy(parts: Sequence[Floats], graph: CausalGraph) -> Floats:
    """Multiply per-component strategies (levels last), and renormalise over the allowed actions."""
    pairs = zip(parts, graph.joint_actions.T, strict=True)
    joint: Any = math.prod(part.T[levels] for part, levels in pairs)
    total = joint.sum(axis=0)
    if not total.all():
        raise AcboValueError("The strategy gives no probability to any allowed action.")
    return (joint / total).T
