"""Posterior samples of the mechanisms, as functions that can be pushed through the graph."""

from collections.abc import Callable
from typing import Any

import numpy as np

from acbo_agents.models.gp.solvers import cholesky
from acbo_envs.graph import AcboValueError, Floats

MAX_INPUTS = 5000  # a sample costs the cube of the inputs at which a model is evaluated
_JITTER = 1e-8  # on the variances, for values that are scaled to [0, 1]


class FunctionSample:
    """One draw from a model's posterior, which is evaluated wherever it is asked.

    Later values are drawn jointly with the earlier ones, so nodes that share a model see the same
    function. A Cholesky factor keeps its leading block when rows are appended, so it is enough to
    keep the earlier inputs and standard normal draws.

    Args:
        posterior: Maps rows of inputs to their mean and a Cholesky factor of their covariance.
    """

    def __init__(
        self, posterior: Callable[[Floats], tuple[Floats, Floats]], rng: np.random.Generator
    ) -> None:
        self._posterior = posterior
        self._rng = rng
        self._inputs: list[Floats] = []
        self._normals = np.empty(0)

    def __call__(self, inputs: Floats) -> Floats:
        self._inputs.append(inputs)
        self._normals = np.append(self._normals, self._rng.standard_normal(len(inputs)))
        mean, factor = self._posterior(np.vstack(self._inputs))
        return mean[-len(inputs) :] + factor[-len(inputs) :] @ self._normals


class JointPosterior:
    """A model's joint posterior. It keeps the last one, since a root's inputs never change."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._inputs = np.empty(0)

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        if len(inputs) > MAX_INPUTS:
            raise AcboValueError(
                f"A joint sample needs one model at {len(inputs):,} inputs, and the limit is "
                f"{MAX_INPUTS:,}. Pass fewer actions=."
            )
        if not np.array_equal(inputs, self._inputs):
            covariance = np.asarray(self._model.covariance(inputs), dtype=float)
            self._moments = self._model.predict(inputs)[0], cholesky(covariance, np.array(_JITTER))
            self._inputs = inputs
        return self._moments
