"""Models of single nodes and of whole graphs. This package may import ``acbo_agents.data``."""

from collections.abc import Callable
from typing import Protocol

from acbo_agents.models.gp.process import GaussianProcess
from acbo_envs.graph import Floats, Node


class Model(Protocol):
    """The interface of a model that replaces a node's GP. Inputs and targets are scaled to [0, 1].

    A model must be a deterministic function of the calls to ``update``: loading a saved agent
    repeats them. A noise-free node's repeated samples are passed only once.
    Lemma 1's β also needs a method ``information_gain() -> float``, and ``posterior_draws`` a
    method ``covariance(inputs)`` that gives the posterior covariance of each pair of rows.
    """

    def update(self, inputs: Floats, targets: Floats) -> None:
        """Learn from new samples, shapes (n, parents) and (n,)."""

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Return each row's mean and epistemic standard deviation, even before any update."""


ModelFactory = Callable[[Node], Model]

__all__ = ["GaussianProcess", "Model", "ModelFactory"]
