"""Models the probability that a trial fails, by one fit to all rounds."""

from collections.abc import Mapping

import numpy as np

from acbo_agents.data.arrays import among_rows, one_thread
from acbo_agents.data.rounds import SUCCESS
from acbo_agents.models.failures import Failures
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_envs.graph import CausalGraph, Floats

UNLIKELY = 0.5  # an action with at most this ``chance`` is expected to fail


def failures_in(model: FittedGraph) -> Failures:
    failures = Failures(model.graph, _FittedSuccess)
    failures.learn(model.given)
    return failures


class _FittedSuccess:
    """A success model fitted once to all rounds. An action that has always failed gets chance 0."""

    def __init__(self, graph: CausalGraph) -> None:
        self._graph = graph

    def learn(self, values: Mapping[str, Floats], *, own: bool) -> None:
        self._fitted = FittedGraph(self._graph, values, screen=False).nodes[SUCCESS]
        tried = self._fitted.parents
        self._always_failed = tried[~among_rows(tried, tried[self._fitted.values > 0])]

    def chance(self, actions: Floats) -> Floats:
        with one_thread():
            run = self._fitted.run(list(actions.T[:, None, :, None]), np.zeros((1, 1, 1)))
        return np.where(among_rows(actions, self._always_failed), 0, run.expected[0, :, 0])
