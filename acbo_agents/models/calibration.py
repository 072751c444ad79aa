"""Checks on an online model: wider intervals at unseen inputs, and a test for drift.

A fitted model can be confidently wrong, and a UCB agent never tries what its model rules out. The
constants were chosen on the tuning instances of the random games.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.data.arrays import distinct_rows, hashed_sample
from acbo_agents.models.samples import cells_of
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
        noisy: Count occupied grid cells instead of points, since noise makes many nearby points.
    """

    def __init__(self, levels: list[Floats | None], noisy: bool) -> None:
        self._spreads = {
            column: (own, np.maximum(np.diff(own, prepend=own[0]), LEVELS_APART).cumsum())
            for column, own in enumerate(levels)
            if own is not None and len(own) > 1
        }
        self._points = np.empty((0, len(levels)))
        self._noisy = noisy
        self._count = 0

    def __len__(self) -> int:
        return self._count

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
        if new.any():
            self._count = len(set(cells_of(self._points)) if self._noisy else self._points)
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
