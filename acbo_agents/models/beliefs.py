"""What is believed of one mechanism, with its inputs and value scaled to [0, 1]."""

from typing import Any

import numpy as np

from acbo_agents.models import GaussianProcess, Model, doubt
from acbo_agents.models.gp import GROWTH
from acbo_agents.models.noise import NOTICEABLE, SURPRISE, root_mean_square
from acbo_envs.graph import Floats

NEGLIGIBLE = 5e-4  # a share of a node's range that is within the GPs' jitter
# Each revision voids all bounds. Past so many, a sample must teach ever more to get its own.
EAGER_REVISIONS = 100
_MOST_CHECKED = 200  # the latest samples, on which the noise of a user's model is measured


class Belief:
    """A model, taken at its word.

    Attributes:
        noise: The standard deviation of the node's noise; 0 if it is neither declared nor learned.
        run: How long its predictions have erred to one side, if they are checked.
        revision: Rises whenever the band changes.
    """

    def __init__(self, model: Model, noise: float | None) -> None:
        self.model = model
        self.noise = noise or 0.0
        self.revision = 0
        self._declared_noise = noise
        self.run = doubt.Run()
        self._met: set[bytes] = set()

    def learn(self, samples: Floats, unease: float) -> bool:
        """Take in rows of inputs with the value last. Returns whether any was news."""
        if self._declared_noise == 0:  # then a repeat teaches nothing
            rows = {row.tobytes(): row for row in samples}
            samples = np.array([row for key, row in rows.items() if key not in self._met])
            self._met.update(rows)
        return bool(len(samples)) and self._take_in(samples, unease)

    def band(self, inputs: Floats, beta: float, unease: float) -> tuple[Floats, Floats]:
        """The centre and half-width of the plausible values at each row."""
        mean, std = self.model.predict(inputs)
        return mean, beta * std

    def _take_in(self, samples: Floats, unease: float) -> bool:
        self._update(samples)
        return True

    def _update(self, samples: Floats) -> None:
        self.model.update(samples[:, :-1], samples[:, -1])
        self.revision += 1


class CheckedBelief(Belief):
    """A model whose predictions are checked against what comes, and widened by ``doubt``.

    Samples that it predicted well wait, and are learned in batches. That keeps long runs cheap.

    Args:
        levels: As for ``Places``.
        narrow: Whether a band may also shrink, where the model has been needlessly unsure.
    """

    def __init__(
        self, model: Model, noise: float | None, levels: list[Floats | None], narrow: bool
    ) -> None:
        super().__init__(model, noise)
        self._narrow = narrow
        self._record = doubt.Record()
        self._places = doubt.Places(levels)
        self._waiting: list[Floats] = []
        self._latest = np.empty((0, len(levels) + 1))
        self._learned = 0

    def _take_in(self, samples: Floats, unease: float) -> bool:
        new_place = self._places.add(samples[:, :-1])
        if not self._learned:
            self._update(samples)
            return True
        mean, std = self.model.predict(samples[:, :-1])
        errors = np.abs(samples[:, -1] - mean)
        expected = np.hypot(std, self.noise)
        self.run.add(((samples[:, -1] - mean) / (expected + NOTICEABLE / SURPRISE))[~new_place])
        checked = new_place | (self._declared_noise == 0)
        self._record.add(errors[checked], expected[checked])
        surprised = (errors > SURPRISE * expected + NOTICEABLE).any()
        if surprised and isinstance(self.model, GaussianProcess):
            self.model.refit_next()  # a kernel that was sure and wrong may rule out the best action
        tolerance = max(self.noise / 2, NEGLIGIBLE) * max(1, self.revision / EAGER_REVISIONS) ** 2
        unsure = np.maximum(std, errors - SURPRISE * self.noise).max()
        if self._declared_noise != 0 or unsure > tolerance:
            self._waiting.extend(samples)
        if unsure > tolerance or len(self._waiting) > (GROWTH - 1) * self._learned:
            self._update(np.array(self._waiting))
            self._waiting.clear()
        elif new_place.any() and unease:
            self.revision += 1
        return bool(unsure > max(self.noise / 2, NOTICEABLE))

    def band(self, inputs: Floats, beta: float, unease: float) -> tuple[Floats, Floats]:
        correction = max(self._record.correction, 0 if self._narrow and not unease else 1)
        beta *= correction * (1 + doubt.WIDENING * unease)
        mean, width = super().band(inputs, beta, unease)
        if not unease:
            return mean, width
        strange = self._places.strangeness(inputs)
        inside = mean.clip(0, 1)
        share = np.minimum(1, doubt.reach(unease, len(self._places), inputs.shape[1]) * strange)
        low = np.minimum(mean - width, inside - share * inside)
        high = np.maximum(mean + width, inside + share * (1 - inside))
        return (low + high) / 2, (high - low) / 2

    def _update(self, samples: Floats) -> None:
        super()._update(samples)
        self._learned += len(samples)
        if self._declared_noise is None:
            self._latest = np.vstack([self._latest, samples])[-_MOST_CHECKED:]
            self.noise = _noise_of(self.model, self._latest)


def _noise_of(model: Any, samples: Floats) -> float:
    if isinstance(model, GaussianProcess):
        return float(model.scale * np.sqrt(model.noise_variance))
    return root_mean_square(samples[:, -1] - model.predict(samples[:, :-1])[0])
