"""The model of one mechanism in play, with its inputs and value scaled to [0, 1]."""

from typing import Any

import numpy as np

from acbo_agents.models import GaussianProcess, Model, calibration
from acbo_agents.models.gp import GROWTH
from acbo_agents.models.noise import NOTICEABLE, SURPRISE, root_mean_square
from acbo_envs.graph import Floats

NEGLIGIBLE = 5e-4  # a share of a node's range that is within the GPs' jitter
# Each revision voids all bounds. Past so many, a sample must teach ever more to get its own.
EAGER_REVISIONS = 100
_MOST_CHECKED = 200  # the latest samples, on which the noise of a user's model is measured


class NodeModel:
    """A model, taken at its word.

    Attributes:
        noise: The standard deviation of the node's noise; 0 if it is neither declared nor learned.
        cusum: How long its predictions have erred to one side, if they are checked.
        revision: Rises whenever the band changes.
    """

    def __init__(self, model: Model, noise: float | None) -> None:
        self.model = model
        self.noise = noise or 0.0
        self.revision = 0
        self._declared_noise = noise
        self.cusum = calibration.Cusum()
        self._met: set[bytes] = set()

    def learn(self, samples: Floats, stall: float) -> bool:
        """Take in rows of inputs with the value last. Returns whether any was news.

        ``stall`` is a ``calibration.stall_level``, here and in ``band``.
        """
        samples = self._informative(samples)
        if len(samples):
            self.model.update(samples[:, :-1], samples[:, -1])
            self.revision += 1
        return bool(len(samples))

    def band(self, inputs: Floats, beta: float, stall: float) -> tuple[Floats, Floats]:
        """The centre and half-width of the plausible values at each row."""
        mean, std = self.model.predict(inputs)
        return mean, beta * std

    def _informative(self, samples: Floats) -> Floats:
        """Without noise, a repeat teaches nothing."""
        if self._declared_noise != 0:
            return samples
        rows = {row.tobytes(): row for row in samples}
        fresh = np.array([row for key, row in rows.items() if key not in self._met])
        self._met.update(rows)
        return fresh


class CalibratedNodeModel(NodeModel):
    """A model whose predictions are checked against what comes, and doubted where it is blind.

    Samples that it predicted well wait, and are learned in batches. That keeps long runs cheap.

    Args:
        levels: As for ``SeenInputs``.
    """

    def __init__(self, model: Model, noise: float | None, levels: list[Floats | None]) -> None:
        super().__init__(model, noise)
        self._seen = calibration.SeenInputs(levels, noisy=noise != 0)
        self._waiting: list[Floats] = []
        self._latest = np.empty((0, len(levels) + 1))
        self._learned = 0

    def learn(self, samples: Floats, stall: float) -> bool:
        samples = self._informative(samples)
        if not len(samples):
            return False
        unseen = self._seen.add(samples[:, :-1])
        if not self._learned:
            self._update(samples)
            return True
        unsure = self._check(samples, unseen)
        tolerance = max(self.noise / 2, NEGLIGIBLE) * max(1, self.revision / EAGER_REVISIONS) ** 2
        if self._declared_noise != 0 or unsure > tolerance:
            self._waiting.extend(samples)
        if unsure > tolerance or len(self._waiting) > (GROWTH - 1) * self._learned:
            self._update(np.array(self._waiting))
            self._waiting.clear()
        elif unseen.any() and stall:
            self.revision += 1
        return bool(unsure > max(self.noise / 2, NOTICEABLE))

    def _check(self, samples: Floats, unseen: np.ndarray) -> float:
        """Compare samples with their predictions. Returns the most that is unsure beyond noise."""
        mean, std = self.model.predict(samples[:, :-1])
        residuals = samples[:, -1] - mean
        errors = np.abs(residuals)
        expected = np.hypot(std, self.noise)
        self.cusum.add((residuals / (expected + NOTICEABLE / SURPRISE))[~unseen])
        surprised = (errors > SURPRISE * expected + NOTICEABLE).any()
        if surprised and isinstance(self.model, GaussianProcess):
            self.model.refit_next()  # a kernel that was sure and wrong may rule out the best action
        return np.maximum(std, errors - SURPRISE * self.noise).max()

    def band(self, inputs: Floats, beta: float, stall: float) -> tuple[Floats, Floats]:
        mean, std = self.model.predict(inputs)
        width = beta * std
        if not stall:
            return mean, width
        novelty = self._seen.novelty(inputs)
        inside = mean.clip(0, 1)
        share = np.minimum(1, calibration.reach(stall, len(self._seen), inputs.shape[1]) * novelty)
        low = np.minimum(mean - width, inside - share * inside)
        high = np.maximum(mean + width, inside + share * (1 - inside))
        return (low + high) / 2, (high - low) / 2

    def _update(self, samples: Floats) -> None:
        self.model.update(samples[:, :-1], samples[:, -1])
        self.revision += 1
        self._learned += len(samples)
        if self._declared_noise is None:
            self._latest = np.vstack([self._latest, samples])[-_MOST_CHECKED:]
            self.noise = _noise_of(self.model, self._latest)


def _noise_of(model: Any, samples: Floats) -> float:
    if isinstance(model, GaussianProcess):
        return float(model.scale * np.sqrt(model.noise_variance))
    return root_mean_square(samples[:, -1] - model.predict(samples[:, :-1])[0])
