"""Keeps play within the limits on outcomes, by giving unsafe actions the worst scores.

An action is unsafe if even the optimistic bound of a limited node breaks the limit, under this
round's move or under one at which the agent has broken it. Collecting those moves is the
cutting-set method (Mutapcic and Boyd 2009). Judged by each round's move alone, an action that fails
one day in ten would win the other nine.
"""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from acbo_agents.data import views
from acbo_agents.data.rounds import DROPPED
from acbo_agents.oracles.confidence import Confidence
from acbo_envs.graph import CausalGraph, Floats, Node

_MARGIN = "(margin to the limit)"
MAX_SCENARIOS = 8  # how many of the latest moves that came with a breach are kept
_ROUNDING = 1e-9  # a value on its limit keeps it, within this fraction of the limit


class Penalty:
    """A confidence bound on the margin to each side of each limit.

    Args:
        view: Turns a graph into the one that the agent models.
        new_confidence: Makes untrained models of a graph, with the agent's options.
        sees_context: Whether the agent chooses after seeing the graph's context.
    """

    def __init__(
        self,
        graph: CausalGraph,
        view: Callable[[CausalGraph], CausalGraph],
        new_confidence: Callable[[CausalGraph], Confidence],
        sees_context: bool,
    ) -> None:
        self._margins = [
            _Margin(graph, node, partial(_margin, sign, limit), view, new_confidence)
            for node in graph.limited
            for sign, limit in ((1, node.at_least), (-1, node.at_most))
            if limit is not None
        ]
        self._adversary = [part.name for part in view(graph).adversary] if self._margins else []
        self._shown = [sees_context and name in graph.context for name in self._adversary]
        self._scenarios: deque[tuple[float, ...]] = deque(maxlen=MAX_SCENARIOS)

    def learn(self, columns: Mapping[str, Floats], own: bool) -> None:
        broken = [margin.learn(columns, own) for margin in self._margins]
        for row in np.flatnonzero(np.any(broken, axis=0))[-MAX_SCENARIOS:]:
            move = tuple(columns[name].item(row) for name in self._adversary)
            if move not in self._scenarios and DROPPED not in move:
                self._scenarios.append(move)

    def violation(self, actions: list[Floats], move: Floats) -> Floats:
        """Return by how much each action surely breaks the limits, in fractions of their ranges."""
        count = len(actions[0])
        if not self._margins:
            return np.zeros(count)
        move = np.broadcast_to(move[..., : len(self._shown)], (count, len(self._shown)))
        scenarios = [] if all(self._shown) else self._scenarios
        moves = [move, *(np.where(self._shown, move, each) for each in scenarios)]
        tiled = [np.tile(codes, len(moves)) for codes in actions]
        each = sum(margin.violation(tiled, np.vstack(moves)) for margin in self._margins)
        return np.reshape(each, (len(moves), count)).max(axis=0)

    def applied(self, rewards: Floats, actions: list[Floats], move: Floats) -> Floats:
        """Put the unsafe actions just below all others. A far lower score would slow AdaHedge."""
        violation = self.violation(actions, move)
        return np.where(violation > 0, rewards.min() - violation, rewards)


class _Margin:
    """Models how far one node stays inside one side of its limit, as a reward to bound."""

    def __init__(
        self,
        graph: CausalGraph,
        node: Node,
        margin: Callable[[Floats], Floats],
        view: Callable[[CausalGraph], CausalGraph],
        new_confidence: Callable[[CausalGraph], Confidence],
    ) -> None:
        self._name = node.name
        self._margin = margin
        target = Node(_MARGIN, [node.name], noise=0, mechanism=margin, monotone=True)
        nodes = [replace(each, at_least=None, at_most=None) for each in graph.nodes]
        self._view = view(graph.changed(nodes=[*nodes, target], target=_MARGIN, minimize=False))
        self._measured = views.MeasuredNodes(self._view)
        self._new_confidence = new_confidence
        self._batches: list[tuple[Mapping[str, Floats], bool]] = []
        self._confidence: Confidence | None = None  # until the node has been measured

    def learn(self, columns: Mapping[str, Floats], own: bool) -> np.ndarray:
        """Return which of the rounds broke the limit."""
        margins = self._margin(columns[self._name])
        columns = {**columns, _MARGIN: margins}
        self._batches.append((columns, own))
        changed = self._measured.add(columns)
        if self._confidence and not changed:
            self._confidence.learn(columns, own=own)
        elif self._confidence or np.isfinite(margins).any():
            graph = views.without_hidden(self._view, self._measured.is_hidden)
            self._confidence = self._new_confidence(graph)
            self._confidence.ignore_failures()
            for batch, was_own in self._batches:
                self._confidence.learn(batch, own=was_own)
        return margins < 0

    def violation(self, actions: list[Floats], move: Floats) -> Floats:
        """Return how far the optimistic margin lies below 0, as a fraction of its range."""
        if self._confidence is None:
            return np.zeros(len(actions[0]))
        bounds = self._confidence.against(actions, move)
        return (-bounds / self._confidence.mechanisms.scales.span(_MARGIN)).clip(0)


def _margin(sign: int, limit: float, values: Floats) -> Floats:
    return sign * (values - limit) + _ROUNDING * abs(limit)
