"""Estimates a node's noise from its residuals. It may be non-Gaussian and heteroscedastic."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from acbo_envs.graph import Floats, Ints

NOTICEABLE = 0.02  # noise or errors below this fraction of a node's range are ignored
SURPRISE = 3.0  # an error of more standard deviations than this is not put down to noise
ATOMS = 128  # the number of equally likely values that represent a noise distribution
MIN_POOL_SIZE = 20  # the fewest residuals from which a distribution is estimated
MAX_POOLS = 64  # the most leaves of the tree
MAX_LEVELS = 64  # how many of a categorical input's most frequent levels the tree may split on
# The weight of Gaussian pseudo-residuals in each pool: a Dirichlet process's base measure.
PSEUDO_COUNT = 8
# The tree classifies residuals into the bins between these quantiles.
_BINS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MAX_RESAMPLED = 4096  # larger pools are merged down to this many values for the bootstrap
_NOT_GAUSSIAN = 13.8  # χ² with two degrees of freedom exceeds it once in 1,000 times


class Noise:
    """A noise distribution for each *pool* of residuals: a leaf of a decision tree (Reiter 2005).

    The tree splits where the residuals' distribution differs by more than chance, by the Bayesian
    information criterion. Homoscedastic noise therefore gives a single pool.

    Args:
        features: A row for each residual: the model's inputs, and then its mean.
        labels: The columns that hold the level indices of categorical inputs.
        std: The standard deviation to scale the residuals to, if it is known.
        sizes: The noise scale that each residual is divided by, except for the ``offsets``.

    Attributes:
        pool: Which pool each residual is in.
        variances: The variance of each pool.
        offsets: Each pool's mean residual, shrunk toward 0. It is 0 if there is only one pool.
        offset_errors: The standard errors of the offsets.
        atoms: For each pool, equally likely values with mean 0, in ascending order.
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
        # The tree works in single precision, so the features are centred and scaled first.
        numbers = np.nan_to_num(np.delete(features, list(labels), axis=1))
        self._centre = np.median(numbers, axis=0)
        self._spread = np.abs(numbers - self._centre).mean(axis=0) + 1e-300
        if len(residuals) >= 2 * MIN_POOL_SIZE and features.size and measured:
            self._tree = _fit_tree(self._tree_inputs(features), residuals)
        self._leaves = np.unique(self._leaves_at(features))
        self.pool = self.pools_at(features)
        own = [residuals[self.pool == pool] for pool in range(len(self._leaves))]
        self.variances = np.array([np.mean(part**2) for part in own])
        means = np.array([_shrunk_mean(given[self.pool == pool]) for pool in range(len(own))])
        self.offsets, self.offset_errors = means.T * (len(own) > 1 and self.std > 0)
        self._pools = [_with_pseudo_residuals(part) for part in own]
        self.atoms = np.array([_atoms(values, weights[None])[0] for values, weights in self._pools])

    @classmethod
    def gaussian(cls, std: float, rows: int) -> "Noise":
        """Return Gaussian noise for ``rows`` residuals, too few to estimate a distribution."""
        noise = cls(np.empty((ATOMS, 0)), std * gaussian_atoms())
        noise.pool = np.zeros(rows, dtype=np.int64)
        return noise

    @property
    def is_plain(self) -> bool:
        """Whether there is a single pool, and it passes the Jarque–Bera test of normality."""
        if len(self.variances) > 1 or not self.atoms.any():
            return len(self.variances) == 1
        z = self.atoms[0] / self.atoms[0].std()
        statistic = len(self.pool) / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)
        return bool(statistic < _NOT_GAUSSIAN)

    def relative(self) -> Floats:
        """Return each residual's pool variance over the total, shrunk a little toward 1."""
        counts = np.bincount(self.pool)
        return ((counts * self.variances / (self.std**2 or 1.0) + 1) / (counts + 1))[self.pool]

    def pools_at(self, features: Floats) -> Ints:
        return self._leaves.searchsorted(self._leaves_at(features))

    def resampled(self, count: int, rng: np.random.Generator) -> Floats:
        """Return ``count`` posterior samples of ``atoms``, by the Bayesian bootstrap."""
        drawn = []
        for values, weights in self._pools:
            if len(values) > _MAX_RESAMPLED:  # merge neighbouring values, for speed
                starts = np.linspace(0, len(values), _MAX_RESAMPLED, endpoint=False).astype(int)
                sums, weights = np.add.reduceat([values * weights, weights], starts, axis=1)
                values = sums / weights
            drawn.append(_atoms(values, rng.gamma(weights, size=(count, len(values))) + 1e-9))
        return np.stack(drawn, axis=1)

    def _leaves_at(self, features: Floats) -> Ints:
        if self._tree is None:
            return np.zeros(len(features), dtype=np.int64)
        return self._tree.apply(self._tree_inputs(features))

    def _tree_inputs(self, features: Floats) -> Any:
        dummies = [features[:, [column]] == levels for column, levels in self._levels.items()]
        numbers = np.delete(features, list(self._levels), axis=1) - self._centre
        with np.errstate(over="ignore"):
            plain = np.nan_to_num(numbers / self._spread, nan=-1e30)
        return np.hstack([plain.clip(-1e30, 1e30), *dummies], dtype="f4")


def root_mean_square(residuals: Floats) -> float:
    """Return the root mean square of the residuals, or 0 if there are none."""
    return float(np.sqrt(np.mean(residuals**2))) if len(residuals) else 0.0


def is_noticeable(declared: float | None, measured: float, span: float) -> bool:
    """Return whether noise is worth averaging over, for a node whose range is ``span`` wide."""
    return bool(measured > NOTICEABLE * span if declared is None else declared)


def gaussian_atoms(count: int = ATOMS) -> Floats:
    """Return evenly spaced quantiles of a standard normal, rescaled to a variance of exactly 1."""
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    return quantiles / quantiles.std()


def sliced(atoms: Floats, count: int) -> Floats:
    """Reduce the last axis to at most ``count`` atoms, by averaging consecutive ones."""
    if count >= ATOMS:
        return atoms
    return atoms @ np.eye(count).repeat(ATOMS, axis=0).reshape(ATOMS, count, count).sum(1) / ATOMS


def frequent_levels(codes: Floats) -> Floats:
    levels, counts = np.unique(codes, return_counts=True)
    order = np.argsort(-counts, kind="stable")[:MAX_LEVELS]
    return levels[order[counts[order] >= MIN_POOL_SIZE]]


def _fit_tree(features: Any, residuals: Floats) -> Any:
    from sklearn.tree import DecisionTreeClassifier  # takes half a second to import

    count = len(residuals)
    # The BIC penalty of a split: ½ log n per free bin probability, plus the choice of split.
    cost = len(_BINS) / 2 * math.log(count) + math.log(features.shape[1])
    tree = DecisionTreeClassifier(
        criterion="entropy",
        min_samples_leaf=MIN_POOL_SIZE,
        max_leaf_nodes=MAX_POOLS,
        min_impurity_decrease=cost / math.log(2) / count,
        random_state=0,
    )
    grown = tree.fit(features, np.quantile(residuals, _BINS).searchsorted(residuals)).tree_
    return grown if grown.node_count > 1 else None


def _shrunk_mean(residuals: Floats) -> tuple[float, float]:
    """Return the positive-part James–Stein estimate of the mean, and its standard error.

    A mean within one standard error of 0 is shrunk to 0.
    """
    mean = residuals.mean()
    variance = residuals.var() / len(residuals)
    share = max(0, 1 - variance / mean**2) if mean else 0.0
    return share * mean, math.sqrt(share * variance)


def _with_pseudo_residuals(residuals: Floats) -> tuple[Floats, Floats]:
    """Add Gaussian pseudo-residuals, which supply tails. Return sorted values and their weights."""
    pseudo = gaussian_atoms() * root_mean_square(residuals)
    values = np.concatenate([residuals, pseudo])
    weights = np.concatenate([np.ones(len(residuals)), np.full(ATOMS, PSEUDO_COUNT / ATOMS)])
    order = values.argsort()
    return values[order], weights[order]


def _atoms(values: Floats, weights: Floats) -> Floats:
    """For each row of weights, return the centred means of ``ATOMS`` equally likely slices."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    masses, moments = np.pad([shares, shares * values], [(0, 0), (0, 0), (1, 0)]).cumsum(axis=2)
    cuts = np.linspace(0, 1, ATOMS + 1)
    atoms = np.diff([np.interp(cuts, *pair) for pair in zip(masses, moments, strict=True)]) * ATOMS
    return atoms - atoms.mean(axis=1, keepdims=True)
