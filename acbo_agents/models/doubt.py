"""What keeps a model honest: its record of errors, and doubt about places it has never been.

A fitted model can be sure and wrong, and an optimist never tries what its model rules out. The
constants were chosen on the tuning instances of the random games.
"""

import math
from collections import deque

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.data.arrays import distinct_rows, hashed_sample
from acbo_envs.graph import Floats

PATIENCE = 50  # rounds that teach nothing, before any doubt
DOUBLING = 25  # and more of them, until it has grown by one step
WIDENING = 0.15  # of every band, for each step
REACH = 0.2  # of a band at an unseen input, for each later step
REACH_FROM = 0.7  # wider bands get their turn first
FEW_PLACES = 20  # a fit to so few inputs rests on little, and is cheap to check
MANY_INPUTS = 4  # columns, from which that takes more
FEW_PLACES_OF_MANY_INPUTS = 48
COVERED = 0.75  # the share of a typical error that σ is made to cover; more explores too much
NARROWEST = 0.5  # the least factor on σ, so that a lucky streak cannot end all exploring
NEAR = 0.05  # the distance on the unit cube within which inputs count as the same
FAR = 0.3  # and from which one is wholly unknown
LEVELS_APART = FAR / 2  # an untried level is half unknown, however closely the levels lie
MOST_PLACES = 2000  # that one batch adds
LONG_RUN = 10  # summed standard deviations, before the full check is asked about drift


def unease(idle_rounds: int) -> float:
    """0 at first, then growing as the log of the rounds that taught nothing.

    It moves in steps, so that bounds can be reused in between.
    """
    return math.floor(3 * math.log2(1 + max(0, idle_rounds - PATIENCE) / DOUBLING)) / 3


def reach(unease: float, places: int, inputs: int) -> float:
    """How far a band at a strange place reaches toward the ends of the node's range.

    Each check adds a place and shortens the reach, so checks grow rare.
    """
    few = FEW_PLACES if inputs < MANY_INPUTS else FEW_PLACES_OF_MANY_INPUTS
    return REACH * max(0, unease - REACH_FROM) * (few / max(places, 1)) ** 1.5


class Record:
    """How a model's latest predictions turned out, in units of its own standard deviation."""

    def __init__(self) -> None:
        self._squares: deque[float] = deque(maxlen=20)

    def add(self, errors: Floats, deviations: Floats) -> None:
        self._squares.extend(np.minimum(errors / (deviations + 0.005), 5) ** 2)

    @property
    def correction(self) -> float:
        """The factor on σ: the errors' root mean square, beside three imagined ones."""
        squares = COVERED**2 * sum(self._squares) + 3
        return max(NARROWEST, math.sqrt(squares / (len(self._squares) + 3)))


class Run:
    """Page's (1954) cumulative sums of errors in standard deviations, one for either side."""

    def __init__(self) -> None:
        self._above = self._below = 0.0

    def add(self, errors: Floats) -> None:
        for error in errors.clip(-3, 3).tolist():
            self._above = max(0.0, self._above + error - 1)
            self._below = max(0.0, self._below - error - 1)

    @property
    def is_long(self) -> bool:
        return max(self._above, self._below) > LONG_RUN


class Places:
    """Where a mechanism has been observed.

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
        """Whether each row is a new place."""
        new = np.zeros(len(inputs), dtype=bool)
        rows = np.arange(len(inputs))
        if len(rows) > MOST_PLACES:
            rows = distinct_rows(inputs)[0]
            rows = rows[hashed_sample(inputs[rows], MOST_PLACES)]
        for row, point in zip(rows, self._spread(inputs[rows]), strict=True):
            if np.square(self._points - point).sum(axis=1).min(initial=math.inf) > NEAR**2:
                self._points = np.vstack([self._points, point])
                new[row] = True
        return new

    def strangeness(self, inputs: Floats) -> Floats:
        """From 0 at a place that has been seen to 1 far from all of them."""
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
