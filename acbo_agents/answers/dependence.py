"""Tests whether residuals depend on a variable, in rows that may follow each other slowly."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import chdtrc, ndtri

from acbo_agents.data.arrays import autocorrelations, mid_ranks
from acbo_envs.graph import Floats

FEWEST_ROWS = 30  # how many rows a node needs to be checked
DEGREE = 4  # the degree of the Legendre polynomials in a numeric variable's rank
MOST_LEVELS = 30  # how many of a categorical variable's most frequent levels get an indicator
MOST_INTERACTIONS = 8  # how many of the parents' features a variable is interacted with
# A feature is dropped as collinear if the parents explain more than this share of its variance.
EXPLAINED = 0.99
ROWS_PER_FEATURE = 5  # the rows needed for each parent feature that is regressed out


def normal_scores(values: Floats) -> Floats:
    """Map ranks to normal quantiles, which makes a test robust to outliers and to noise shape."""
    return ndtri(mid_ranks(values))


def features_of(codes: Floats, labelled: bool) -> Floats:
    """Return centred basis features: level indicators, or rank polynomials by rising degree."""
    if labelled:
        levels, counts = np.unique(codes := np.nan_to_num(codes, nan=-1), return_counts=True)
        features = 1.0 * (codes[:, None] == levels[np.argsort(-counts)[:MOST_LEVELS]])
    else:
        unset = np.isnan(codes)
        features = np.zeros((len(codes), DEGREE))
        features[~unset] = legvander(2 * mid_ranks(codes[~unset]) - 1, DEGREE)[:, 1:]
        features = np.column_stack([features, unset])
    return features - features.mean(axis=0)


class Dependence:
    """The generalised covariance measure (Shah and Peters 2020), on several features at once.

    Args:
        parents: The ``features_of`` each parent.
        errors: In the order of the rounds.
        linear: The parents' linear and indicator features, which a variable is interacted with.
    """

    def __init__(self, errors: Floats, parents: list[Floats], linear: list[Floats]) -> None:
        count = len(errors)
        columns = np.hstack([np.ones((count, 1)), *parents])
        self._parent_basis = _orthonormal(columns[:, : max(1, count // ROWS_PER_FEATURE)], 1e-9)
        self._linear = np.hstack([np.empty((count, 0)), *linear])[:, :MOST_INTERACTIONS]
        self._errors = self._residualised(errors)

    def test(self, features: Floats) -> tuple[float, float]:
        """Return the Bonferroni-corrected p-value, and the share of residual variance explained."""
        crossed = np.hstack([features[:, :1] * self._linear, features[:, :1]])
        p_value, share = min(self._test(features), self._test(crossed))
        return 2 * p_value, share

    def _test(self, features: Floats) -> tuple[float, float]:
        own = self._residualised(features / (np.linalg.norm(features, axis=0) + 1e-300))
        basis = _orthonormal(own, np.sqrt(1 - EXPLAINED))
        if not basis.size or not self._errors.any():
            return 1.0, 0.0
        # Regressing ones on the products gives a score test that is robust to heteroscedasticity.
        products = basis * self._errors[:, None]
        statistic = products.sum(axis=0) @ np.linalg.lstsq(products, np.ones(len(own)))[0]
        share = np.sum(products.sum(axis=0) ** 2) / np.sum(self._errors**2)
        return self._p_value(statistic, basis), float(share)

    def slopes_differ(self, first: Floats, second: Floats) -> float:
        """Return the p-value of the residuals having the same slope in both variables."""
        common, own = self._residualised(np.column_stack([first + second, second])).T
        both = np.column_stack([self._errors, own])
        errors, own = (both - np.outer(common, common @ both) / (common @ common + 1e-300)).T
        products = errors * own
        statistic = products.sum() ** 2 / (products @ products + 1e-300)
        return self._p_value(statistic, own[:, None] / (np.linalg.norm(own) + 1e-300))

    def _p_value(self, statistic: float, basis: Floats) -> float:
        """Return the p-value of a statistic that slow noise inflates (Bartlett 1935)."""
        inflation = 1.0
        if self._has_slow_noise(basis):
            own = positive_autocorrelations(self._errors)
            others = [autocorrelations(column)[1 : len(own) + 1] for column in basis.T]
            inflation += 2 * max(0.0, *(float(own @ other) for other in others))
        return float(chdtrc(basis.shape[1], statistic / inflation))

    def _has_slow_noise(self, basis: Floats) -> bool:
        """Return whether successive residuals are alike, beyond the features and one jump."""
        count = len(basis)
        later = np.arange(count) >= change_point(self._errors[:, None])
        columns = np.column_stack([basis, self._residualised(later.astype(np.float64))])
        rest = self._errors - columns @ np.linalg.lstsq(columns, self._errors)[0]
        return bool(autocorrelations(rest)[1] > 3 / np.sqrt(count))

    def _residualised(self, columns: Floats) -> Floats:
        return columns - self._parent_basis @ (self._parent_basis.T @ columns)


def positive_autocorrelations(series: Floats) -> Floats:
    """Return those from lag 1 up to the first negative one. Later ones are mostly noise."""
    correlations = autocorrelations(series)
    return correlations[1 : np.argmax(correlations <= 0)]


def change_point(errors: Floats) -> int:
    """Return the index where the residuals' mean most clearly shifts, by standardised CUSUM."""
    count = len(errors)
    before = np.arange(1, count)
    sums = np.cumsum(errors - errors.mean(axis=0), axis=0)[:-1]
    return int(np.argmax(np.sum(sums**2, axis=1) / (before * (count - before)))) + 1


def _orthonormal(columns: Floats, least: float) -> Floats:
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, sizes > least]
