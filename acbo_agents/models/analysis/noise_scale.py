"""How the size of a mechanism's noise depends on its inputs.

The log scale is a GP (Goldberg et al. 1998), here additive with a few basis functions per feature.
It is fitted to the absolute residuals (Davidian and Carroll 1987), by Fisher scoring.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from acbo_agents.data.arrays import hashed_sample, mid_ranks
from acbo_agents.models.noise import MIN_POOL_SIZE, frequent_levels
from acbo_envs.graph import Floats

WAVES = 16  # cosine basis functions per feature
KNOTS = 65  # knots of the piecewise linear map from a feature to its rank
STEPS = 20  # iterations of Fisher scoring
MAX_ROWS = 20_000  # more residuals than this are subsampled
MAX_RATIO = 5.0  # residuals are capped at this multiple of their expected size, against outliers
MIN_EVIDENCE = 3.0  # the log Bayes factor that a feature needs to be included


@dataclass(frozen=True)
class _Ranks:
    """Basis functions of a feature's rank, so neither its units nor its extremes matter."""

    column: int
    knots: Floats
    ranks: Floats

    @classmethod
    def of(cls, column: int, values: Floats) -> "_Ranks":
        values = np.sort(_filled(values))
        chosen = np.linspace(0, len(values) - 1, KNOTS).astype(int)
        knots, first = np.unique(values[chosen], return_index=True)
        return cls(column, knots, mid_ranks(values)[chosen[first]])

    def __call__(self, features: Floats) -> Floats:
        ranks = np.interp(_filled(features[:, self.column]), self.knots, self.ranks)
        waves = np.arange(1, WAVES + 1)
        # These weights make it a Brownian motion, which can follow a step as well as a slope.
        return np.cos(np.pi * np.outer(ranks, waves)) / waves


@dataclass(frozen=True)
class _Levels:
    """Indicator functions of the frequent levels of a categorical input."""

    column: int
    levels: Floats

    def __call__(self, features: Floats) -> Floats:
        return 1.0 * (features[:, [self.column]] == self.levels)


@dataclass(frozen=True)
class NoiseScale:
    """The posterior of the log noise scale, relative to the overall noise level.

    Attributes:
        terms: Each gives some columns of the basis.
        centre: The mean of each column over the training rows.
        weights, covariance: The posterior mean and covariance of the columns' coefficients.
        level: The intercept, chosen so that the scale has a mean square of 1.
    """

    terms: Sequence[_Ranks | _Levels] = ()
    centre: Floats = field(default_factory=lambda: np.empty(0))
    weights: Floats = field(default_factory=lambda: np.empty(0))
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    level: float = 0.0

    @property
    def is_homoscedastic(self) -> bool:
        return not self.terms

    def at(self, features: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation of the log scale at each row."""
        if self.is_homoscedastic:
            return np.zeros(len(features)), np.zeros(len(features))
        basis = np.hstack([term(features) for term in self.terms]) - self.centre
        variance = np.einsum("ij,ij->i", basis @ self.covariance, basis)
        return self.level + basis @ self.weights, np.sqrt(variance.clip(0))


HOMOSCEDASTIC = NoiseScale()


def fit_scale(features: Floats, residuals: Floats, labels: Sequence[int]) -> NoiseScale:
    """Fit the scale by forward selection, adding features while one brings enough evidence.

    Args:
        labels: The columns that hold the level indices of categorical inputs.
    """
    if len(residuals) < 2 * MIN_POOL_SIZE:
        return HOMOSCEDASTIC
    rows = hashed_sample(np.c_[residuals / np.abs(residuals).mean()].round(6), MAX_ROWS)
    features = features[rows]
    sizes = np.abs(residuals[rows]) / np.abs(residuals).mean()
    unused: list[_Ranks | _Levels] = [
        _Levels(i, frequent_levels(column)) if i in labels else _Ranks.of(i, column)
        for i, column in enumerate(features.T)
    ]
    scale = HOMOSCEDASTIC
    variances: list[float] = []
    while unused:
        scores, dispersion = _scores(sizes, scale.at(features)[0])
        gains = [_evidence(term(features), scores, dispersion) for term in unused]
        best = int(np.argmax([gain for gain, _ in gains]))
        if gains[best][0] < MIN_EVIDENCE:
            break
        variances.append(gains[best][1])
        scale = _fisher_scoring([*scale.terms, unused.pop(best)], variances, features, sizes)
    squares = np.exp(2 * scale.at(features)[0]).mean()
    return replace(scale, level=-np.log(squares) / 2)


def _scores(sizes: Floats, logs: Floats) -> tuple[Floats, float]:
    """Return each row's quasi-likelihood score for its log scale, and the scores' variance."""
    ratios = sizes / np.exp(logs)
    for _ in range(3):  # iterate, since outliers inflate the mean that the cap depends on
        ratios = np.minimum(ratios, MAX_RATIO * ratios.mean())
    scores = ratios / ratios.mean() - 1
    return scores, float(scores.var()) + 1e-12


def _evidence(basis: Floats, scores: Floats, dispersion: float) -> tuple[float, float]:
    """Return these columns' log Bayes factor at their best prior variance, and that variance."""
    basis = basis - basis.mean(axis=0)
    eigenvalues, directions = np.linalg.eigh(basis.T @ basis / dispersion)
    projections = directions.T @ (basis.T @ scores) / dispersion
    variances = np.geomspace(1e-3, 10, 20)[:, None]
    growth = 1 + variances * eigenvalues.clip(0)
    gains = np.sum(variances * projections**2 / growth - np.log(growth), axis=1) / 2
    return float(gains.max()), variances.item(gains.argmax())


def _fisher_scoring(
    terms: Sequence[_Ranks | _Levels], variances: Sequence[float], features: Floats, sizes: Floats
) -> NoiseScale:
    blocks = [term(features) for term in terms]
    basis = np.hstack(blocks)
    centre = basis.mean(axis=0)
    basis -= centre
    precisions = 1 / np.repeat(variances, [block.shape[1] for block in blocks])
    information = basis.T @ basis
    weights = np.zeros(basis.shape[1])
    for _ in range(STEPS):
        scores, dispersion = _scores(sizes, basis @ weights)
        covariance = np.linalg.inv(information / dispersion + np.diag(precisions))
        weights = weights + covariance @ (basis.T @ scores / dispersion - precisions * weights)
    return NoiseScale(terms, centre, weights, covariance)


def _filled(values: Floats) -> Floats:
    """Replace NaN, an input that was not applied, by a value that ranks below all others."""
    return np.nan_to_num(values, nan=-1e300)
