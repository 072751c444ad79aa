"""Models the probability that a trial fails."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from acbo_agents.data.rounds import SUCCESS, with_success
from acbo_envs.graph import CausalGraph, Floats


class SuccessModel(Protocol):
    """A model of the graph that ``with_success`` makes."""

    def learn(self, values: Mapping[str, Floats], *, own: bool) -> None:
        """Learn from rounds of that graph."""

    def chance(self, actions: Floats) -> Floats:
        """Return the probability that each action succeeds."""


class Failures:
    """Models whether a trial yields a value of the target, as a function of its action.

    A failed trial gives the other models no data, so its action would keep looking promising.

    Args:
        new_model: Creates the success model. It is not called until a trial has failed.
    """

    def __init__(
        self, graph: CausalGraph, new_model: Callable[[CausalGraph], SuccessModel]
    ) -> None:
        self._graph = graph
        self._new_model = new_model
        self._model: SuccessModel | None = None
        self._waiting: list[Mapping[str, Floats]] = []
        # Laplace's rule of succession.
        self._successes = 1.0
        self._trials = 2.0

    @property
    def any(self) -> bool:
        return self._model is not None

    def learn(self, values: Mapping[str, Floats], own: bool = False) -> None:
        """Add rounds, given as one array per variable."""
        self._waiting.append(values)
        if not (self.any or np.isnan(values[self._graph.reward.name]).any()):
            return
        columns = {
            n: np.concatenate([batch[n] for batch in self._waiting]) for n in self._waiting[0]
        }
        graph, outcomes = with_success(self._graph, columns)
        self._model = self._model or self._new_model(graph)
        self._model.learn(outcomes, own=own)
        self._successes += outcomes[SUCCESS].sum()
        self._trials += len(outcomes[SUCCESS])
        self._waiting.clear()

    def chance(self, actions: Floats) -> Floats:
        """Return success probabilities over the base rate, so that random failures cost nothing."""
        if self._model is None:
            return np.ones(len(actions))
        return (self._model.chance(actions) * self._trials / self._successes).clip(0, 1)
