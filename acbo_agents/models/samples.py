"""A model's data, with repeated inputs merged."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from acbo_envs.graph import Floats

_SAME = 1e-9
_FEW = 64


class Samples:
    """Per distinct input: how often it came, its mean target, and the targets' scatter about it.

    These are sufficient statistics for a GP, so the cost follows the distinct inputs and not the
    rounds. At most ``capacity`` inputs are kept.
    """

    def __init__(self, width: int, capacity: float = np.inf) -> None:
        self.inputs: Floats = np.empty((0, width))
        self.means: Floats = np.empty(0)
        self.counts: Floats = np.empty(0)
        self.scatters: Floats = np.empty(0)
        self._capacity = capacity
        self._merged_last = 0.0

    def __len__(self) -> int:
        return len(self.means)

    def add(self, point: Floats, target: float) -> None:
        """Past the capacity, the sample joins the nearest input, however far."""
        gaps = np.square(self.inputs - point).sum(axis=1)
        if len(self) and (gaps.min() <= _SAME**2 or len(self) >= self._capacity):
            self._join(int(gaps.argmin()), point, target)
        else:
            self._append(point, target)

    def add_thriftily(self, point: Floats, target: float, radius: float) -> None:
        """The sample joins an input within ``radius``, unless there are few.

        Past the capacity, the two inputs merge that Ward's criterion picks. So a new place always
        gets an input of its own, and a much sampled one keeps its own.
        """
        gaps = np.square(self.inputs - point).sum(axis=1)
        radius = max(radius, self._merged_last) if len(self) >= _FEW else 0
        if len(self) and gaps.min() <= max(radius, _SAME) ** 2:
            self._join(int(gaps.argmin()), point, target)
            return
        self._append(point, target)
        if len(self) > self._capacity:
            self._merge_cheapest_pair()

    def _merge_cheapest_pair(self) -> None:
        inverse = 1 / self.counts
        costs = cdist(self.inputs, self.inputs, "sqeuclidean") / np.add.outer(inverse, inverse)
        np.fill_diagonal(costs, np.inf)
        kept, gone = map(int, np.unravel_index(costs.argmin(), costs.shape))
        # A later sample this near an input costs no more to merge, and needs no search.
        self._merged_last = math.sqrt(costs[kept, gone])
        self._join(kept, self.inputs[gone], self.means[gone], self.counts[gone])
        self.scatters[kept] += self.scatters[gone]
        self.inputs, self.means, self.counts, self.scatters = (
            np.delete(array, gone, axis=0)
            for array in (self.inputs, self.means, self.counts, self.scatters)
        )

    def _append(self, point: Floats, target: float) -> None:
        self.inputs = np.concatenate([self.inputs, [point]])
        self.means = np.concatenate([self.means, [target]])
        self.counts = np.concatenate([self.counts, [1.0]])
        self.scatters = np.concatenate([self.scatters, [0.0]])

    def _join(self, row: int, point: Floats, mean: float, count: float = 1.0) -> None:
        self.counts[row] += count
        surprise = count * (mean - self.means[row])
        self.means[row] += surprise / self.counts[row]
        self.scatters[row] += surprise * (mean - self.means[row])
        if np.square(point - self.inputs[row]).sum() > _SAME**2:
            self.inputs[row] += count * (point - self.inputs[row]) / self.counts[row]
