"""How the size of a node's noise changes smoothly with its inputs and its mean.

Its logarithm is a GP (Goldberg et al. 1998), here a sum over the features of a few smooth functions
each. It is fitted to the residuals' absolute values (Davidian and Carroll 1987), by Fisher scoring.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from acbo_agents.data.arrays import hashed_sample, mid_ranks
from acbo_agents.models.noise import SMALLEST_POOL, frequent_levels
from acbo_envs.graph import Floats

WAVES = 16  # the cosines that a feature's effect is made of
KNOTS = 65  # through which a feature is turned into its rank
STEPS = 20
MOST_ROWS = 20_000
LARGEST = 5.0  # times its expected size: a residual counts for no more, as it may be a slip
EVIDENCE = 3.0  # the log Bayes factor by which a feature must beat even noise


@dataclass(frozen=True)
class _Ranks:
    """Functions of a number's rank, so neither its units nor its extremes matter."""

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
    """An effect for each frequent level of a label."""

    column: int
    levels: Floats

    def __call__(self, features: Floats) -> Floats:
        return 1.0 * (features[:, [self.column]] == self.levels)


@dataclass(frozen=True)
class NoiseScale:
    """The posterior of the logarithm of the noise's size, over its usual size.

    Attributes:
        terms: Each gives some columns of the basis.
        centre: The mean of those over the rows.
        weights, covariance: Of the columns.
        level: What is added, so that the sizes' mean square is 1.
    """

    terms: Sequence[_Ranks | _Levels] = ()
    centre: Floats = field(default_factory=lambda: np.empty(0))
    weights: Floats = field(default_factory=lambda: np.empty(0))
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    level: float = 0.0

    @property
    def is_even(self) -> bool:
        return not self.terms

    def at(self, features: Floats) -> tuple[Floats, Floats]:
        """Its mean and its standard deviation in each row."""
        if self.is_even:
            return np.zeros(len(features)), np.zeros(len(features))
        basis = np.hstack([term(features) for term in self.terms]) - self.centre
        variance = np.einsum("ij,ij->i", basis @ self.covariance, basis)
        return self.level + basis @ self.weights, np.sqrt(variance.clip(0))


EVEN = NoiseScale()


def fit_scale(features: Floats, residuals: Floats, labels: Sequence[int]) -> NoiseScale:
    """Features are taken in one at a time, for as long as one adds enough evidence.

    Args:
        labels: The columns that hold the codes of unordered levels.
    """
    if len(residuals) < 2 * SMALLEST_POOL:
        return EVEN
    rows = hashed_sample(np.c_[residuals / np.abs(residuals).mean()].round(6), MOST_ROWS)
    features = features[rows]
    sizes = np.abs(residuals[rows]) / np.abs(residuals).mean()
    unused: list[_Ranks | _Levels] = [
        _Levels(i, frequent_levels(column)) if i in labels else _Ranks.of(i, column)
        for i, column in enumerate(features.T)
    ]
    scale = EVEN
    variances: list[float] = []
    while unused:
        scores, dispersion = _scores(sizes, scale.at(features)[0])
        gains = [_evidence(term(features), scores, dispersion) for term in unused]
        best = int(np.argmax([gain for gain, _ in gains]))
        if gains[best][0] < EVIDENCE:
            break
        variances.append(gains[best][1])
        scale = _scored([*scale.terms, unused.pop(best)], variances, features, sizes)
    squares = np.exp(2 * scale.at(features)[0]).mean()
    return replace(scale, level=-np.log(squares) / 2)


def _scores(sizes: Floats, logs: Floats) -> tuple[Floats, float]:
    """The slope of each row's quasi-likelihood by its log size, and the variance of those."""
    ratios = sizes / np.exp(logs)
    for _ in range(3):  # the cap follows the mean, which a slip has inflated
        ratios = np.minimum(ratios, LARGEST * ratios.mean())
    scores = ratios / ratios.mean() - 1
    return scores, float(scores.var()) + 1e-12


def _evidence(basis: Floats, scores: Floats, dispersion: float) -> tuple[float, float]:
    """The log Bayes factor for these columns at their likeliest prior variance, and that."""
    basis = basis - basis.mean(axis=0)
    strengths, directions = np.linalg.eigh(basis.T @ basis / dispersion)
    pulls = directions.T @ (basis.T @ scores) / dispersion
    variances = np.geomspace(1e-3, 10, 20)[:, None]
    growth = 1 + variances * strengths.clip(0)
    gains = np.sum(variances * pulls**2 / growth - np.log(growth), axis=1) / 2
    return float(gains.max()), variances.item(gains.argmax())


def _scored(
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
    """An input that was not applied ranks below all others."""
    return np.nan_to_num(values, nan=-1e300)
