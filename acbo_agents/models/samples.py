"""A model's data, with repeated inputs merged."""

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_envs.graph import Floats, Ints

CELL = 0.15  # the side of the grid cells on the unit cube, within which inputs count as similar
_DIGITS = 9  # inputs that agree to this many decimals are merged


def cells_of(points: Floats) -> Ints:
    """Return the index of each point's grid cell, with cells numbered as they first appear."""
    return distinct_rows(np.floor(points / CELL))[1]


def stratified_sample(points: Floats, count: int) -> Ints:
    """Return at most ``count`` indices: the first point of each cell, then the second, etc."""
    if len(points) <= count:
        return np.arange(len(points))
    cells = cells_of(points)
    order = cells.argsort(kind="stable")
    ranks = np.empty(len(points), dtype=np.int64)
    ranks[order] = np.arange(len(points)) - cells[order].searchsorted(cells[order])
    return ranks.argsort(kind="stable")[:count]


class Samples:
    """The count, mean target and sum of squared deviations (``scatters``) of each distinct input.

    These are sufficient statistics for a GP, so the cost follows the distinct inputs and not the
    rounds.
    """

    def __init__(self, width: int) -> None:
        self.inputs: Floats = np.empty((0, width))
        self.means: Floats = np.empty(0)
        self.counts: Floats = np.empty(0)
        self.scatters: Floats = np.empty(0)
        self._indices: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.means)

    def add(self, points: Floats, targets: Floats) -> Ints:
        """Add samples, and return the index of each among the distinct inputs."""
        keys = (point.tobytes() for point in points.round(_DIGITS) + 0.0)  # + 0.0 turns −0 into 0
        indices = np.array([self._indices.setdefault(key, len(self._indices)) for key in keys])
        size = len(self._indices)
        known = len(self)
        if size > known:
            self.inputs, self.means, self.counts, self.scatters = (
                np.concatenate([array, np.zeros((size - known, *array.shape[1:]))])
                for array in (self.inputs, self.means, self.counts, self.scatters)
            )
            self.inputs[indices[indices >= known]] = points[indices >= known]
        # Welford's update, for a batch.
        deltas = targets - self.means[indices]
        self.counts += np.bincount(indices, minlength=size)
        self.means += np.bincount(indices, deltas, size) / self.counts
        self.scatters += np.bincount(indices, deltas * (targets - self.means[indices]), size)
        return indices
