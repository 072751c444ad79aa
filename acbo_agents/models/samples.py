"""A model's data, with repeated inputs merged."""

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_envs.graph import Floats, Ints

CELL = 0.15  # the side of a cell of the unit cube, within which inputs tell much the same
_DIGITS = 9


def cells_of(points: Floats) -> Ints:
    """The number of each point's cell, counted from 0 in their order."""
    return distinct_rows(np.floor(points / CELL))[1]


def stratified_sample(points: Floats, count: int) -> Ints:
    """Indices of at most ``count`` points: the first of each cell, then the second, and so on."""
    if len(points) <= count:
        return np.arange(len(points))
    cells = cells_of(points)
    order = cells.argsort(kind="stable")
    ranks = np.empty(len(points), dtype=np.int64)
    ranks[order] = np.arange(len(points)) - cells[order].searchsorted(cells[order])
    return ranks.argsort(kind="stable")[:count]


class Samples:
    """Per distinct input: how often it came, its mean target, and the targets' scatter about it.

    These are sufficient statistics for a GP, so the cost follows the distinct inputs and not the
    rounds.
    """

    def __init__(self, width: int) -> None:
        self.inputs: Floats = np.empty((0, width))
        self.means: Floats = np.empty(0)
        self.counts: Floats = np.empty(0)
        self.scatters: Floats = np.empty(0)
        self._places: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.means)

    def add(self, points: Floats, targets: Floats) -> Ints:
        """Returns each sample's place among the distinct inputs."""
        keys = (point.tobytes() for point in points.round(_DIGITS) + 0.0)  # which makes −0 plain 0
        places = np.array([self._places.setdefault(key, len(self._places)) for key in keys])
        size = len(self._places)
        known = len(self)
        if size > known:
            self.inputs, self.means, self.counts, self.scatters = (
                np.concatenate([array, np.zeros((size - known, *array.shape[1:]))])
                for array in (self.inputs, self.means, self.counts, self.scatters)
            )
            self.inputs[places[places >= known]] = points[places >= known]
        # Welford's update, for a batch.
        surprises = targets - self.means[places]
        self.counts += np.bincount(places, minlength=size)
        self.means += np.bincount(places, surprises, size) / self.counts
        self.scatters += np.bincount(places, surprises * (targets - self.means[places]), size)
        return places
