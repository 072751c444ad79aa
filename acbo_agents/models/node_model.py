"""The online model of one mechanism, with its inputs and value scaled to [0, 1]."""

from typing import Any

import numpy as np

from acbo_agents.models import GaussianProcess, Model, calibration
from acbo_agents.models.gp import GROWTH
from acbo_agents.models.noise import NOTICEABLE, SURPRISE, root_mean_square
from acbo_envs.graph import Floats

NEGLIGIBLE = 5e-4  # errors below this fraction of a node's range are within the GPs' jitter
# Every update clears the UCB cache, so after this many the threshold for an immediate one rises.
EAGER_REVISIONS = 100
_MAX_RESIDUALS = 200  # how many of the latest samples estimate the noise of a user's model


class NodeModel:
    """A model whose predictions are used without calibration.

    Attributes:
        noise: The standard deviation of the node's noise; 0 if it is neither declared nor learned.
        cusum: The drift test on its prediction errors. Only a calibrated model feeds it.
        revision: A counter that rises whenever the confidence intervals change.
    """

    def __init__(self, model: Model, noise: float | None) -> None:
        self.model = model
        self.noise = noise or 0.0
        self.revision = 0
        self._declared_noise = noise
        self.cusum = calibration.Cusum()
        self._seen_rows: set[bytes] = set()

    def learn(self, samples: Floats, stall: float) -> bool:
        """Learn from rows (*inputs, value), and return whether any was informative.

        ``stall`` is a ``calibration.stall_level``, here and in ``band``.
        """
        samples = self._informative(samples)
        if len(samples):
            self.model.update(samples[:, :-1], samples[:, -1])
            self.revision += 1
        return bool(len(samples))

    def band(self, inputs: Floats, beta: float, stall: float) -> tuple[Floats, Floats]:
        """Return the centre and half-width of the confidence interval at each row."""
        mean, std = self.model.predict(inputs)
        return mean, beta * std

    def _informative(self, samples: Floats) -> Floats:
        """Drop repeated samples if the node is noise-free, since they add no information."""
        if self._declared_noise != 0:
            return samples
        rows = {row.tobytes(): row for row in samples}
        fresh = np.array([row for key, row in rows.items() if key not in self._seen_rows])
        self._seen_rows.update(rows)
        return fresh


class CalibratedNodeModel(NodeModel):
    """A model that is checked against new samples, with wider intervals at unseen inputs.

    Samples that it predicted well are held back and learned in batches, to keep long runs cheap.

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
        uncertainty = self._check(samples, unseen)
        tolerance = max(self.noise / 2, NEGLIGIBLE) * max(1, self.revision / EAGER_REVISIONS) ** 2
        if self._declared_noise != 0 or uncertainty > tolerance:
            self._waiting.extend(samples)
        if uncertainty > tolerance or len(self._waiting) > (GROWTH - 1) * self._learned:
            self._update(np.array(self._waiting))
            self._waiting.clear()
        elif unseen.any() and stall:
            self.revision += 1
        return bool(uncertainty > max(self.noise / 2, NOTICEABLE))

    def _check(self, samples: Floats, unseen: np.ndarray) -> float:
        """Test samples for drift and surprise. Return the largest σ or error beyond the noise."""
        mean, std = self.model.predict(samples[:, :-1])
        residuals = samples[:, -1] - mean
        errors = np.abs(residuals)
        expected = np.hypot(std, self.noise)
        self.cusum.add((residuals / (expected + NOTICEABLE / SURPRISE))[~unseen])
        surprised = (errors > SURPRISE * expected + NOTICEABLE).any()
        if surprised and isinstance(self.model, GaussianProcess):
            self.model.refit_next()  # an overconfident kernel may rule out the best action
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
            self._latest = np.vstack([self._latest, samples])[-_MAX_RESIDUALS:]
            self.noise = _noise_of(self.model, self._latest)


def _noise_of(model: Any, samples: Floats) -> float:
    if isinstance(model, GaussianProcess):
        return float(model.scale * np.sqrt(model.noise_variance))
    return root_mean_square(samples[:, -1] - model.predict(samples[:, :-1])[0])
