"""Tests whether a variable still tells something of a node's errors, once its parents are known."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import chdtrc, ndtri

from acbo_agents.data.arrays import mid_ranks
from acbo_envs.graph import Floats

DEGREE = 4  # of the polynomials in a number's rank
MOST_LEVELS = 30  # of a label, the most frequent, that get a feature each
MOST_INTERACTIONS = 8  # the parents' features that a variable is crossed with
# A feature that the parents explain beyond this share has nothing of its own to tell.
EXPLAINED = 0.99
ROWS_PER_FEATURE = 5


def normal_scores(values: Floats) -> Floats:
    """Values by their ranks, so that no shape of noise and no single row sways a test."""
    return ndtri(mid_ranks(values))


def features_of(codes: Floats, labelled: bool) -> Floats:
    """Centred columns that can describe most ways in which a variable acts, the plainest first."""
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
        plain: Those of their columns that a variable may interact with.
    """

    def __init__(self, errors: Floats, parents: list[Floats], plain: list[Floats]) -> None:
        count = len(errors)
        columns = np.hstack([np.ones((count, 1)), *parents])
        self._known = _orthonormal(columns[:, : max(1, count // ROWS_PER_FEATURE)], 1e-9)
        self._plain = np.hstack([np.empty((count, 0)), *plain])[:, :MOST_INTERACTIONS]
        self._errors = self._beyond(errors)

    def test(self, features: Floats) -> tuple[float, float]:
        """The chance of so strong a link if there were none, and the share of errors explained."""
        crossed = np.hstack([features[:, :1] * self._plain, features[:, :1]])
        chance, share = min(self._test(features), self._test(crossed))
        return 2 * chance, share

    def _test(self, features: Floats) -> tuple[float, float]:
        own = self._beyond(features / (np.linalg.norm(features, axis=0) + 1e-300))
        basis = _orthonormal(own, np.sqrt(1 - EXPLAINED))
        if not basis.size or not self._errors.any():
            return 1.0, 0.0
        # Regressing ones on the products allows for noise that differs from row to row.
        products = basis * self._errors[:, None]
        statistic = products.sum(axis=0) @ np.linalg.lstsq(products, np.ones(len(own)))[0]
        share = np.sum(products.sum(axis=0) ** 2) / np.sum(self._errors**2)
        return float(chdtrc(basis.shape[1], statistic)), float(share)

    def _beyond(self, columns: Floats) -> Floats:
        return columns - self._known @ (self._known.T @ columns)


def change_point(errors: Floats) -> int:
    """Where the errors' mean most plainly changes, by the standardised cumulative sum."""
    count = len(errors)
    before = np.arange(1, count)
    sums = np.cumsum(errors - errors.mean(axis=0), axis=0)[:-1]
    return int(np.argmax(np.sum(sums**2, axis=1) / (before * (count - before)))) + 1


def _orthonormal(columns: Floats, least: float) -> Floats:
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, sizes > least]
