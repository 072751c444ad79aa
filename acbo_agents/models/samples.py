"""A model's data, with repeated inputs merged."""

import numpy as np

from acbo_envs.graph import Floats

_SAME = 1e-9


class Samples:
    """Per distinct input: how often it came, its mean target, and the targets' scatter about it.

    These are sufficient statistics for a GP, so the cost follows the distinct inputs and not the
    rounds. Past ``capacity`` inputs, a new sample joins the nearest one.
    """

    def __init__(self, width: int, capacity: float = np.inf) -> None:
        self.inputs = np.empty((0, width))
        self.means = np.empty(0)
        self.counts = np.empty(0)
        self.scatters = np.empty(0)
        self._capacity = capacity

    def __len__(self) -> int:
        return len(self.means)

    def add(self, point: Floats, target: float) -> None:
        gaps = np.square(self.inputs - point).sum(axis=1)
        nearest = int(gaps.argmin()) if len(self) else None
        if nearest is None or (gaps[nearest] > _SAME**2 and len(self) < self._capacity):
            self.inputs = np.concatenate([self.inputs, [point]])
            self.means = np.concatenate([self.means, [target]])
            self.counts = np.concatenate([self.counts, [1.0]])
            self.scatters = np.concatenate([self.scatters, [0.0]])
            return
        self.counts[nearest] += 1
        surprise = target - self.means[nearest]
        self.means[nearest] += surprise / self.counts[nearest]
        self.scatters[nearest] += surprise * (target - self.means[nearest])
        if gaps[nearest] > _SAME**2:
            self.inputs[nearest] += (point - self.inputs[nearest]) / self.counts[nearest]
