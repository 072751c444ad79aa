"""Checks on a model in play: doubt about the inputs that it has not seen, and a test for drift.

A fitted model can be sure and wrong, and an optimist never tries what its model rules out. The
constants were chosen on the tuning instances of the random games.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.data.arrays import distinct_rows, hashed_sample
from acbo_agents.models.samples import cells_of
from acbo_envs.graph import Floats

PATIENCE = 50  # rounds that teach nothing, before play counts as stalled
DOUBLING = 25  # and more of them, until the stall level is 1
REACH = 0.2  # of a band at an unseen input, for each level
REACH_FROM = 0.7  # the level up to which it has none
FEW_SEEN = 20  # a fit to so few inputs rests on little, and is cheap to check
MANY_COLUMNS = 4  # from so many, a fit needs more
FEW_SEEN_IN_MANY_COLUMNS = 48
NEAR = 0.05  # the distance on the unit cube within which inputs count as the same
FAR = 0.3  # and from which one is wholly unknown
LEVELS_APART = FAR / 2  # an untried level is half unknown, however closely the levels lie
MOST_ADDED = 2000  # the most inputs that one batch adds to those seen
CUSUM_ALARM = 10  # summed standard deviations, before the full check is asked about drift


def stall_level(idle_rounds: int) -> float:
    """0 at first, then growing as the log of the rounds that taught nothing.

    It moves in steps, so that bounds can be reused in between.
    """
    return math.floor(3 * math.log2(1 + max(0, idle_rounds - PATIENCE) / DOUBLING)) / 3


def reach(stall: float, seen: int, columns: int) -> float:
    """How far a band at an unseen input reaches toward the ends of the node's range.

    Each check adds a seen input and shortens the reach, so checks grow rare.
    """
    few = FEW_SEEN if columns < MANY_COLUMNS else FEW_SEEN_IN_MANY_COLUMNS
    return REACH * max(0, stall - REACH_FROM) * (few / max(seen, 1)) ** 1.5


class Cusum:
    """Page's (1954) cumulative sums of errors in standard deviations, one for either side."""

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
    """Where a mechanism has been observed.

    Args:
        levels: For each input column, its sorted levels on the unit interval, or None.
        noisy: Count the cells that the inputs lie in, since noise alone makes many nearby ones.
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
        """Whether each row is new."""
        new = np.zeros(len(inputs), dtype=bool)
        rows = np.arange(len(inputs))
        if len(rows) > MOST_ADDED:
            rows = distinct_rows(inputs)[0]
            rows = rows[hashed_sample(inputs[rows], MOST_ADDED)]
        for row, point in zip(rows, self._spread(inputs[rows]), strict=True):
            if np.square(self._points - point).sum(axis=1).min(initial=math.inf) > NEAR**2:
                self._points = np.vstack([self._points, point])
                new[row] = True
        if new.any():
            self._count = len(set(cells_of(self._points)) if self._noisy else self._points)
        return new

    def novelty(self, inputs: Floats) -> Floats:
        """From 0 at an input that has been seen to 1 far from all of them."""
        if not len(self):
            return np.ones(len(inputs))
        distance = np.sqrt(cdist(self._spread(inputs), self._points, "sqeuclidean").min(axis=1))
        return np.clip((distance - NEAR) / (FAR - NEAR), 0, 1)

    def _spread(self, inputs: Floats) -> Floats:
        """Moves levels apart: an untried one is unknown however closely the levels lie."""
        spread = inputs.copy()
        for column, (levels, places) in self._spreads.items():
            spread[:, column] = np.interp(inputs[:, column], levels, places)
        return spread
