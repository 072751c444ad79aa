"""The online model of one mechanism, with its inputs and value scaled to [0, 1].

A fitted model can be confidently wrong, and a UCB agent never tries what its model rules out. The
constants were chosen on the tuning instances of the random games.
"""

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.data.arrays import distinct_rows, hashed_sample
from acbo_agents.models import GaussianProcess, Model
from acbo_agents.models.gp.process import GROWTH
from acbo_agents.models.noise import NOTICEABLE, SURPRISE, root_mean_square
from acbo_envs.graph import Floats

PATIENCE = 50  # uninformative rounds before the stall level starts to rise
DOUBLING = 25  # further uninformative rounds until the stall level is 1
REACH = 0.2  # widening at an unseen input per stall level, as a fraction of the way to the bounds
REACH_FROM = 0.7  # the stall level up to which intervals are not widened
FEW_SEEN = 20  # widening scales as (this / seen)^1.5: small fits are unreliable and cheap to check
MANY_COLUMNS = 4  # from this input dimension on, the next constant replaces FEW_SEEN
FEW_SEEN_IN_MANY_COLUMNS = 48
NEAR = 0.05  # the distance on the unit cube within which inputs count as the same
FAR = 0.3  # the distance from all seen inputs at which novelty reaches 1
LEVELS_APART = FAR / 2  # the least distance between levels, so an untried one is about half novel
MAX_ADDED = 2000  # the most inputs that one batch adds to those seen
CUSUM_ALARM = 10  # the CUSUM, in standard deviations, that triggers the full check for drift

NEGLIGIBLE = 5e-4  # errors below this fraction of a node's range are within the GPs' jitter
_MAX_RESIDUALS = 200  # how many of the latest samples estimate the noise of a user's model


def stall_level(idle_rounds: int) -> float:
    """Return how stalled learning is: 0 at first, then logarithmic in the uninformative rounds.

    It rises in steps, so that cached UCBs stay valid in between.
    """
    return math.floor(3 * math.log2(1 + max(0, idle_rounds - PATIENCE) / DOUBLING)) / 3


def reach(stall: float, seen: int, columns: int) -> float:
    """Return the fraction of the way to the node's bounds that an unseen input's interval covers.

    Each exploratory trial adds a seen input and lowers the fraction, so such trials grow rare.
    """
    few = FEW_SEEN if columns < MANY_COLUMNS else FEW_SEEN_IN_MANY_COLUMNS
    return REACH * max(0, stall - REACH_FROM) * (few / max(seen, 1)) ** 1.5


class Cusum:
    """Page's (1954) two-sided CUSUM test on standardised prediction errors."""

    def __init__(self) -> None:
        self._above = self._below = 0.0

    def add(self, errors: Floats) -> None:
        for error in errors.clip(-3, 3).tolist():
            self._above = max(0.0, self._above + error - 1)
            self._below = max(0.0, self._below - error - 1)

    @property
    def is_alarmed(self) -> bool:
        return max(self._above, self._below) > CUSUM_ALARM


class SeenInputs:
    """The inputs at which a mechanism has been observed.

    Args:
        levels: For each input column, its sorted levels on the unit interval, or None.
    """

    def __init__(self, levels: list[Floats | None]) -> None:
        self._spreads = {
            column: (own, np.maximum(np.diff(own, prepend=own[0]), LEVELS_APART).cumsum())
            for column, own in enumerate(levels)
            if own is not None and len(own) > 1
        }
        self._points = np.empty((0, len(levels)))

    def __len__(self) -> int:
        return len(self._points)

    def add(self, inputs: Floats) -> np.ndarray:
        """Record the inputs, and return whether each row is new."""
        new = np.zeros(len(inputs), dtype=bool)
        rows = np.arange(len(inputs))
        if len(rows) > MAX_ADDED:
            rows = distinct_rows(inputs)[0]
            rows = rows[hashed_sample(inputs[rows], MAX_ADDED)]
        for row, point in zip(rows, self._spread(inputs[rows]), strict=True):
            if np.square(self._points - point).sum(axis=1).min(initial=math.inf) > NEAR**2:
                self._points = np.vstack([self._points, point])
                new[row] = True
        return new

    def novelty(self, inputs: Floats) -> Floats:
        """Return each row's novelty, from 0 at a seen input to 1 far from all seen inputs."""
        if not len(self):
            return np.ones(len(inputs))
        distance = np.sqrt(cdist(self._spread(inputs), self._points, "sqeuclidean").min(axis=1))
        return np.clip((distance - NEAR) / (FAR - NEAR), 0, 1)

    def _spread(self, inputs: Floats) -> Floats:
        """Move discrete levels apart, so that an untried one is novel however close the others."""
        spread = inputs.copy()
        for column, (levels, positions) in self._spreads.items():
            spread[:, column] = np.interp(inputs[:, column], levels, positions)
        return spread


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
        self.cusum = Cusum()
        self._seen_rows: set[bytes] = set()

    def learn(self, samples: Floats, stall: float) -> bool:
        """Learn from rows (*inputs, value), and return whether any was informative.

        ``stall`` is a ``stall_level``, here and in ``band``.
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
        self._seen = SeenInputs(levels)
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
        tolerance = max(self.noise / 2, NEGLIGIBLE)
        if self._declared_noise != 0 or uncertainty > tolerance:
            self._waiting.extend(samples)
        if uncertainty > tolerance or len(self._waiting) > (GROWTH - 1) * self._learned:
            self._update(np.array(self._waiting))
            self._waiting.clear()
        elif unseen.any() and stall:
            self.revision += 1
        # A new input tests the model afresh, so that round is no sign that learning has stalled.
        return bool(unseen.any() or uncertainty > max(self.noise / 2, NOTICEABLE))

    def _check(self, samples: Floats, unseen: np.ndarray) -> float:
        """Test samples for drift, and return the largest σ or error beyond the noise."""
        mean, std = self.model.predict(samples[:, :-1])
        residuals = samples[:, -1] - mean
        errors = np.abs(residuals)
        expected = np.hypot(std, self.noise)
        self.cusum.add((residuals / (expected + NOTICEABLE / SURPRISE))[~unseen])
        return np.maximum(std, errors - SURPRISE * self.noise).max()

    def band(self, inputs: Floats, beta: float, stall: float) -> tuple[Floats, Floats]:
        mean, std = self.model.predict(inputs)
        width = beta * std
        if not stall:
            return mean, width
        novelty = self._seen.novelty(inputs)
        inside = mean.clip(0, 1)
        share = np.minimum(1, reach(stall, len(self._seen), inputs.shape[1]) * novelty)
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
