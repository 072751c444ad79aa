"""The values that a node can take, as declared or as its readings show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from acbo_envs.graph import Floats, Ints

MIN_VALUES = 20  # the fewest values from which a support is inferred
MAX_CLASSES = 6  # the most levels of a discrete support; every two need MIN_VALUES values
POINT_MASS = 0.02  # an extreme value is a bound if more than this fraction of the values equal it


@dataclass(frozen=True)
class Support:
    """A node's bounds, and whether its values are discrete.

    Attributes:
        levels: The only possible values in ascending order, if there are few.
        whole: Whether all values are integers.
        sign: ±1 if the node is modelled in logarithms, and so has this sign and is never 0.
    """

    low: float = -math.inf
    high: float = math.inf
    levels: tuple[float, ...] | None = None
    whole: bool = False
    sign: int = 0

    @classmethod
    def of(cls, values: Floats, limits: tuple[float, float], noisy: bool) -> "Support":
        """Infer the support. ``limits`` are the declared bounds, infinite where there are none."""
        low, high = limits
        if len(values) < MIN_VALUES or not np.ptp(values):
            return cls(low, high)
        low = low if math.isfinite(low) else _floor(values, noisy)
        high = high if math.isfinite(high) else -_floor(-values, noisy)
        levels = tuple(np.unique(values)[: MAX_CLASSES + 1].tolist())
        few = len(levels) <= min(MAX_CLASSES, 2 * len(values) / MIN_VALUES)
        if few and (noisy or levels == (0, 1)):
            return cls(levels[0], levels[-1], levels)
        return cls(low, high, whole=bool(noisy and (values == values.round()).all()))

    def excludes(self, mean: Any, half_width: Any) -> Any:
        """Mask the estimates that lie wholly outside, and so contradict the support."""
        return (mean + half_width < self.low) | (mean - half_width > self.high)

    def truncated(self, mean: Floats, half_width: Floats) -> Floats:
        """Move each mean into the support, unless its whole interval lies outside."""
        return np.where(self.excludes(mean, half_width), mean, mean.clip(self.low, self.high))

    def interval(self, mean: Any, std: Any, critical_value: float) -> tuple[Any, Any]:
        """Return the ends of an interval of expected values, within the support.

        A node in logarithms gets the log-normal interval with this mean and standard deviation.
        """
        ends = mean + np.multiply.outer([-critical_value, critical_value], std)
        if self.sign:
            spread = np.sqrt(np.log1p(np.square(std / np.maximum(np.abs(mean), 1e-100))))
            logs = np.multiply.outer([-critical_value, critical_value], spread) - spread**2 / 2
            ends = np.sort(mean * np.exp(logs), axis=0)
        low, high = np.where(self.excludes(mean, 0), ends, ends.clip(self.low, self.high))
        return low, high

    def classified(self, means: Floats, shares: Sequence[Floats], chances: Floats) -> Floats:
        """Sample a level for each mean at the quantiles ``chances``, preserving that mean.

        Args:
            shares: The probabilities of the inner levels. They shrink if the mean requires it.
        """
        levels = np.array(self.levels)
        places = (levels[1:-1] - self.low) / (self.high - self.low)
        mean = ((means - self.low) / (self.high - self.low)).clip(0, 1)
        shares = [share.clip(0, 1) for share in shares]
        upward = sum(place * share for place, share in zip(places, shares, strict=True))
        downward = sum(shares) - upward
        room = np.minimum(mean / (upward + 1e-12), (1 - mean) / (downward + 1e-12)).clip(max=1)
        below = 1 - mean - room * downward
        level = 1 * (chances > below)
        for share in shares:
            below = below + room * share
            level = level + (chances > below)
        return levels[level]

    def widened(self, limits: tuple[float, float]) -> tuple[float, float]:
        """Move each limit halfway to the first value beyond it that the node can take."""
        low, high = limits
        return -self._raised(-low, -1), self._raised(high, 1)

    def _raised(self, limit: float, sign: int) -> float:
        if limit >= max(sign * self.low, sign * self.high):
            return math.inf
        if self.levels:
            levels = sign * np.array(self.levels)
            beyond = levels[levels > limit].min()
            return (levels[levels <= limit].max(initial=2 * limit - beyond) + beyond) / 2
        return math.floor(limit) + 0.5 if self.whole else limit

    def scattered(
        self, atoms: Floats, means: Floats, scales: Floats, which: Ints, chances: Floats
    ) -> Floats:
        """Add noise at the quantiles ``chances``, staying in the support and preserving each mean.

        Args:
            atoms: Rows of equally likely noise values, in ascending order.
            scales: What the noise is multiplied by.
            which: The row of ``atoms`` for each mean.
        """
        means = means.clip(self.low, self.high)
        atom, between = np.divmod(chances * atoms.shape[1], 1)
        least, most, values = (means + scales * atoms[which, i] for i in (0, -1, atom.astype(int)))
        if (cut := (least < self.low) | (most > self.high)).any():
            noise = scales[cut, None] * atoms[which[cut]]
            values[cut] = self._clip_keeping_mean(means[cut], noise, values[cut])
        return np.floor(values + between).clip(self.low, self.high) if self.whole else values

    def _clip_keeping_mean(self, means: Floats, atoms: Floats, values: Floats) -> Floats:
        """Clip values to the bounds, then scale them toward the bound to restore the mean."""
        moved = (means[:, None] + atoms).clip(self.low, self.high).mean(axis=1)
        limit = np.where(moved > means, self.low, self.high)
        values = values.clip(self.low, self.high)
        off = np.isfinite(limit) & (moved != means)
        share = (means[off] - limit[off]) / (moved[off] - limit[off])
        values[off] = limit[off] + share * (values[off] - limit[off])
        return values


def _floor(values: Floats, noisy: bool) -> float:
    """Infer a lower bound: a minimum where values pile up, 0 if they near it, or else −∞."""
    least = float(values.min())
    if noisy and np.count_nonzero(values == least) > max(2, POINT_MASS * len(values)):
        return least
    return 0.0 if 0 <= least < values.std() / 2 else -math.inf
