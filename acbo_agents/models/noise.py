"""A node's noise as its residuals show it: of any shape, and not the same everywhere."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from acbo_envs.graph import Floats, Ints

NOTICEABLE = 0.02  # the share of a node's range from which noise or an error matters
SURPRISE = 3.0  # standard deviations that noise does not account for
ATOMS = 128
SMALLEST_POOL = 20  # fewer residuals show no shape
MOST_POOLS = 64
MOST_LABELS = 64  # the most frequent levels of an input, which the tree may split on
# Gaussian residuals that each pool is imagined to hold too: a Dirichlet process's base measure.
IMAGINED = 8
# Residuals are compared by which of the bins between these quantiles they fall in.
_BINS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_RESAMPLED = 4096
_NOT_GAUSSIAN = 13.8  # χ² with two degrees of freedom exceeds it once in 1,000 times


class Noise:
    """Pools of the residuals of like rows, which a tree finds (Reiter 2005).

    The tree splits where the residuals' distribution differs by more than chance, by the Bayesian
    information criterion. So even noise makes one pool.

    Args:
        features: A row for each residual: the model's inputs, and then its mean.
        labels: The columns that hold the codes of unordered levels.
        std: The standard deviation to scale the residuals to, if it is known.
        sizes: What each residual is divided by, for all but the ``offsets``.

    Attributes:
        pool: Which pool each residual is in.
        variances: Of each pool.
        offsets: How far each pool's residuals are from 0 on average, if there are several pools.
        offset_errors: The standard errors of those.
        atoms: For each pool, equally likely values with mean 0, in rising order.
    """

    def __init__(
        self,
        features: Floats,
        residuals: Floats,
        labels: Sequence[int] = (),
        std: float | None = None,
        sizes: Floats | float = 1.0,
    ) -> None:
        given = residuals
        residuals = residuals / sizes
        measured = root_mean_square(residuals)
        self.std = measured if std is None else std
        stretch = self.std / measured if measured and self.std else 1.0
        residuals = residuals * (stretch if self.std else 0.0)
        self._levels = {column: frequent_levels(features[:, column]) for column in labels}
        self._tree = None
        # The tree rounds to single precision, so it must not meet units or offsets.
        numbers = np.nan_to_num(np.delete(features, list(labels), axis=1))
        self._centre = np.median(numbers, axis=0)
        self._spread = np.abs(numbers - self._centre).mean(axis=0) + 1e-300
        if len(residuals) >= 2 * SMALLEST_POOL and features.size and measured:
            self._tree = _grown(self._dummies(features), residuals)
        self._leaves = np.unique(self._leaves_at(features))
        self.pool = self.pools_at(features)
        own = [residuals[self.pool == pool] for pool in range(len(self._leaves))]
        self.variances = np.array([np.mean(part**2) for part in own])
        means = np.array([_shrunk_mean(given[self.pool == pool]) for pool in range(len(own))])
        self.offsets, self.offset_errors = means.T * (len(own) > 1 and self.std > 0)
        self._pools = [_with_imagined(part) for part in own]
        self.atoms = np.array([_atoms(values, weights[None])[0] for values, weights in self._pools])

    @classmethod
    def gaussian(cls, std: float, rows: int) -> "Noise":
        """For where the residuals of so many rows are too few to show a shape."""
        noise = cls(np.empty((ATOMS, 0)), std * gaussian_atoms())
        noise.pool = np.zeros(rows, dtype=np.int64)
        return noise

    @property
    def is_plain(self) -> bool:
        """Whether one Gaussian would do, by Jarque and Bera's test."""
        if len(self.variances) > 1 or not self.atoms.any():
            return len(self.variances) == 1
        z = self.atoms[0] / self.atoms[0].std()
        statistic = len(self.pool) / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)
        return bool(statistic < _NOT_GAUSSIAN)

    def relative(self) -> Floats:
        """Each residual's pool's variance over that of all, shrunk a little toward 1."""
        counts = np.bincount(self.pool)
        return ((counts * self.variances / (self.std**2 or 1.0) + 1) / (counts + 1))[self.pool]

    def pools_at(self, features: Floats) -> Ints:
        return self._leaves.searchsorted(self._leaves_at(features))

    def resampled(self, count: int, rng: np.random.Generator) -> Floats:
        """``count`` other ``atoms`` that the residuals allow, by the Bayesian bootstrap."""
        drawn = []
        for values, weights in self._pools:
            if len(values) > _MOST_RESAMPLED:  # neighbours are drawn together, which is as good
                starts = np.linspace(0, len(values), _MOST_RESAMPLED, endpoint=False).astype(int)
                sums, weights = np.add.reduceat([values * weights, weights], starts, axis=1)
                values = sums / weights
            drawn.append(_atoms(values, rng.gamma(weights, size=(count, len(values))) + 1e-9))
        return np.stack(drawn, axis=1)

    def _leaves_at(self, features: Floats) -> Ints:
        if self._tree is None:
            return np.zeros(len(features), dtype=np.int64)
        return self._tree.apply(self._dummies(features))

    def _dummies(self, features: Floats) -> Any:
        dummies = [features[:, [column]] == levels for column, levels in self._levels.items()]
        numbers = np.delete(features, list(self._levels), axis=1) - self._centre
        with np.errstate(over="ignore"):
            plain = np.nan_to_num(numbers / self._spread, nan=-1e30)
        return np.hstack([plain.clip(-1e30, 1e30), *dummies], dtype="f4")


def root_mean_square(residuals: Floats) -> float:
    """The standard deviation of the noise that they show; 0 if there are none."""
    return float(np.sqrt(np.mean(residuals**2))) if len(residuals) else 0.0


def is_noticeable(declared: float | None, measured: float, span: float) -> bool:
    """Whether the noise of a node whose values span so much is worth averaging over."""
    return bool(measured > NOTICEABLE * span if declared is None else declared)


def gaussian_atoms(count: int = ATOMS) -> Floats:
    """Equally likely values of a standard normal, with exactly its variance."""
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    return quantiles / quantiles.std()


def sliced(atoms: Floats, count: int) -> Floats:
    """At most ``count`` atoms on the last axis, each the mean of a slice of the others."""
    if count >= ATOMS:
        return atoms
    return atoms @ np.eye(count).repeat(ATOMS, axis=0).reshape(ATOMS, count, count).sum(1) / ATOMS


def frequent_levels(codes: Floats) -> Floats:
    levels, counts = np.unique(codes, return_counts=True)
    order = np.argsort(-counts, kind="stable")[:MOST_LABELS]
    return levels[order[counts[order] >= SMALLEST_POOL]]


def _grown(features: Any, residuals: Floats) -> Any:
    from sklearn.tree import DecisionTreeClassifier  # takes half a second to import

    count = len(residuals)
    # A split costs half a log per free share, and the choice of its column and its place.
    cost = len(_BINS) / 2 * math.log(count) + math.log(features.shape[1])
    tree = DecisionTreeClassifier(
        criterion="entropy",
        min_samples_leaf=SMALLEST_POOL,
        max_leaf_nodes=MOST_POOLS,
        min_impurity_decrease=cost / math.log(2) / count,
        random_state=0,
    )
    grown = tree.fit(features, np.quantile(residuals, _BINS).searchsorted(residuals)).tree_
    return grown if grown.node_count > 1 else None


def _shrunk_mean(residuals: Floats) -> tuple[float, float]:
    """By James and Stein's positive-part rule, so that a mean within its own error is 0.

    With it comes its standard error.
    """
    mean = residuals.mean()
    variance = residuals.var() / len(residuals)
    share = max(0, 1 - variance / mean**2) if mean else 0.0
    return share * mean, math.sqrt(share * variance)


def _with_imagined(residuals: Floats) -> tuple[Floats, Floats]:
    """Sorted values, and their weights. The imagined ones share theirs, to have tails."""
    imagined = gaussian_atoms() * root_mean_square(residuals)
    values = np.concatenate([residuals, imagined])
    weights = np.concatenate([np.ones(len(residuals)), np.full(ATOMS, IMAGINED / ATOMS)])
    order = values.argsort()
    return values[order], weights[order]


def _atoms(values: Floats, weights: Floats) -> Floats:
    """For each row of weights on sorted values, the centred means of ``ATOMS`` equal slices."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    masses, moments = np.pad([shares, shares * values], [(0, 0), (0, 0), (1, 0)]).cumsum(axis=2)
    cuts = np.linspace(0, 1, ATOMS + 1)
    atoms = np.diff([np.interp(cuts, *pair) for pair in zip(masses, moments, strict=True)]) * ATOMS
    return atoms - atoms.mean(axis=1, keepdims=True)
