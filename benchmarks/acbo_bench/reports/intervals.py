"""95% intervals. Each is NaN where there is too little data for it to hold at that level."""

from typing import NamedTuple

import numpy as np
from scipy import special

from acbo_envs.graph import Floats

Interval = tuple[float, float]
NONE = np.nan, np.nan
TAIL = 0.025
FEWEST_SAMPLED_GAMES = 50  # regrets are so skewed across games that fewer give too short intervals
FEWEST_STRATA = 8  # the games and the seeds that the stratified bootstrap needs
FEWEST_PER_STRATUM = 3
_RESAMPLES = 4000


class Difference(NamedTuple):
    """A mean difference with its interval, and the two-sided p-value of there being none."""

    difference: float
    low: float
    high: float
    p: float


def student(values: Floats) -> Interval:
    """Return Student's interval for the mean."""
    if len(values) < 2:
        return NONE
    half_width = special.stdtrit(len(values) - 1, 1 - TAIL) * _standard_error(values)
    return values.mean() - half_width, values.mean() + half_width


def paired(differences: Floats) -> Difference:
    """Return Student's paired t-test."""
    mean = differences.mean()
    if len(differences) < 2:
        return Difference(mean, *NONE, np.nan)
    error = _standard_error(differences)
    p = 2 * special.stdtr(len(differences) - 1, -abs(mean) / error) if error else float(mean == 0)
    return Difference(mean, *student(differences), p)


def bootstrap_t(values: Floats) -> Interval:
    """Return the studentised bootstrap interval for the mean, which allows for a long tail.

    Alone, it covers under 93% of log-normal samples of 50, so we widen it to hold Student's.
    """
    if len(values) < FEWEST_SAMPLED_GAMES or np.isnan(values).any():
        return NONE
    resamples = np.random.default_rng(0).choice(values, (_RESAMPLES, len(values)))
    pivots = (resamples.mean(axis=1) - values.mean()) / (_standard_error(resamples) + 1e-300)
    student = special.stdtrit(len(values) - 1, 1 - TAIL)
    below = max(student, np.quantile(pivots, 1 - TAIL))
    above = max(student, -np.quantile(pivots, TAIL))
    error = _standard_error(values)
    return values.mean() - below * error, values.mean() + above * error


def of_median(values: Floats) -> Interval:
    """Return the distribution-free interval between two order statistics. It takes six values."""
    count = len(values)
    outside = np.count_nonzero(special.bdtr(np.arange(count), count, 0.5) <= TAIL)
    ordered = np.sort(values)
    return (ordered[outside - 1], ordered[count - outside]) if outside else NONE


def of_count(count: int, total: int) -> Interval:
    """Return Clopper and Pearson's exact interval for the expected count."""
    low = special.betaincinv(count, total - count + 1, TAIL) if count else 0.0
    high = special.betaincinv(count + 1, total - count, 1 - TAIL) if count < total else 1.0
    return low * total, high * total


def interquartile_mean(values: Floats) -> Floats:
    """Return the mean of the middle half along the last axis, whatever its length."""
    edges = np.linspace(0, 1, values.shape[-1] + 1).clip(0.25, 0.75)
    return np.sort(values) @ (2 * np.diff(edges))


def of_interquartile_mean(scores: Floats) -> Interval:
    """Return the stratified bootstrap interval (Agarwal et al. 2021) for scores by game and seed.

    With few seeds, the plain bootstrap is too narrow. Drawing one seed fewer from each game mends
    its variance (McCarthy and Snowden 1985), and Student's quantile allows for its own error.
    """
    games, seeds = scores.shape
    if games < FEWEST_STRATA or seeds < FEWEST_PER_STRATUM:
        return NONE
    drawn = np.random.default_rng(0).integers(seeds, size=(_RESAMPLES, games, seeds - 1))
    resamples = np.take_along_axis(scores[None], drawn, axis=2).reshape(_RESAMPLES, -1)
    # Only the middle half of the runs moves the statistic.
    quantile = special.stdtrit(games * (seeds - 1) / 2, 1 - TAIL)
    half_width = quantile * interquartile_mean(resamples).std()
    centre = float(interquartile_mean(scores.ravel()))
    return centre - half_width, centre + half_width


def _standard_error(values: Floats) -> Floats:
    return values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])
