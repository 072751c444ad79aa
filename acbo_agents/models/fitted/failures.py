"""Where trials fail."""

from collections.abc import Mapping

import numpy as np

from acbo_agents.data.arrays import among_rows, one_thread
from acbo_agents.data.rounds import SUCCESS, with_success
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_envs.graph import CausalGraph, Floats

UNLIKELY = 0.5  # the ``chance`` at which a place counts as one where trials fail


class Failures:
    """A model of whether a trial gives a value of the target, as a function of its action."""

    def __init__(self, graph: CausalGraph, columns: Mapping[str, Floats]) -> None:
        outcomes, values = with_success(graph, columns)
        self.any = not values[SUCCESS].all()
        if self.any:
            self._fitted = FittedGraph(outcomes, values, screen=False).nodes[SUCCESS]
            self._usual = (values[SUCCESS].sum() + 1) / (len(values[SUCCESS]) + 2)
            tried = self._fitted.parents
            worked = self._fitted.values > 0
            self._hopeless = tried[~among_rows(tried, tried[worked])]

    def chance(self, actions: Floats) -> Floats:
        """That each row succeeds, as a share of the usual chance. So gaps at random do not count.

        It is 0 for an action that has only ever failed.
        """
        if not self.any:
            return np.ones(len(actions))
        with one_thread():
            run = self._fitted.run(list(actions.T[:, None, :, None]), np.zeros((1, 1, 1)))
        hopeless = among_rows(actions, self._hopeless)
        return np.where(hopeless, 0, (run.expected[0, :, 0] / self._usual).clip(0, 1))
