"""Fits one mechanism's mean and its noise, alternating between the two, and screens outliers."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from acbo_agents.models.analysis.noise_scale import HOMOSCEDASTIC, NoiseScale, fit_scale
from acbo_agents.models.analysis.regressions import MAX_FITTED, Ensemble, Regression
from acbo_agents.models.gp.kernels import Kernel
from acbo_agents.models.noise import MIN_POOL_SIZE, SURPRISE, Noise
from acbo_envs.graph import Floats, Ints

PILOT_BASIS = 300  # the most inducing points of the pilot fit
ACCURATE_PILOT = 0.1  # a pilot is accurate below this ratio of posterior to noise variance
SMALL_BASIS = 500  # the most inducing points of the final fit, after an accurate pilot
LARGE_BASIS = 1000  # the same limit after any other pilot, unless WORK allows more
WORK = 5e10  # the budget of the final fit, in distinct inputs × inducing points²
SCREENINGS = 3  # the most pilot fits; outliers are removed between one and the next
# A log transform is tried on values of one sign whose 90th to 10th percentile ratio exceeds this.
LONG_TAIL = 5.0
# The log probability per row that it must gain. Smaller gains come from stabilising the variance.
LOG_MARGIN = 0.5
FALSE_ALARM = 3e-3  # the significance level of the outlier test
MAX_OUTLIERS = 5  # the most outliers that one such test flags


@dataclass(frozen=True)
class Fit:
    """A regression with its noise and its held-out predictions, all on the modelled scale.

    Attributes:
        sign: 0 if the values are modelled as they are; else ±1, and log(sign × value) is modelled.
        scale: The input-dependent noise scale. ``noise`` models the residuals divided by it.
        sizes: The noise scale in each row.
        mean, std: Each row's held-out prediction; ``std`` includes the noise.
        median_variance: The median posterior variance of ``mean``.
    """

    regression: Regression
    noise: Noise
    scale: NoiseScale
    sizes: Floats
    mean: Floats
    std: Floats
    median_variance: float
    sign: int = 0

    @property
    def is_homoscedastic(self) -> bool:
        """Whether the noise is homoscedastic."""
        return len(self.noise.variances) == 1 and self.scale.is_homoscedastic

    def on_rows(self, rows: NDArray[np.bool_]) -> "Fit":
        """Return the same fit, with the per-row figures of only these rows."""
        noise = copy(self.noise)
        noise.pool = noise.pool[rows]
        own = {name: getattr(self, name)[rows] for name in ("sizes", "mean", "std")}
        return replace(self, noise=noise, **own)

    @property
    def relative(self) -> Floats:
        """The relative noise variance by which each row is weighted in a fit.

        ``sizes`` is not squared, as in β-NLL at β = 1/2 (Seitzer et al. 2022). A badly fitted
        region looks noisy, and with the full variance it would be fitted even worse.
        """
        return self.noise.relative() * self.sizes


def fit_gps(
    kernel: Kernel,
    inputs: Floats,
    values: Floats,
    declared: float | None,
    labels: Sequence[int],
    screen: NDArray[np.bool_],
    log: bool = False,
) -> tuple[Fit, NDArray[np.bool_]]:
    """Return the fit and a mask of the rows that it uses. ``screen`` masks those that may go.

    A homoscedastic pilot fit gives residuals. Their scale then weights the rows of the final fit,
    as in the most likely heteroscedastic GP (Kersting et al. 2007).
    """
    kept = np.ones(len(values), dtype=bool)
    for remaining in reversed(range(SCREENINGS)):
        x = inputs[kept]
        y = values[kept]
        gps, sign = _pilot(kernel, x, y, declared, log)
        y = np.log(sign * y) if sign else y
        fit = with_noise(gps, x, y, declared, labels, sign, gps.copies > 1)
        if not (remaining and screen.any()):
            break
        outliers = np.flatnonzero(kept)[outlier_rows(fit, y)]
        if not screen[outliers].any():
            break
        kept[outliers] = ~screen[outliers]
    if fit.is_homoscedastic and gps.distinct <= PILOT_BASIS:
        return fit, kept
    # On a large log, hyperparameters come from a subsample, which may miss the noise's tails.
    noise = fit.noise.std if declared is None and gps.distinct > MAX_FITTED else declared
    most = max(LARGE_BASIS, int(np.sqrt(WORK / gps.distinct)))
    most = SMALL_BASIS if fit.median_variance < ACCURATE_PILOT * fit.noise.std**2 else most
    gps = Ensemble(kernel, x, y, noise, most, fit.relative, gps.parameters)
    return with_noise(gps, x, y, declared, labels, sign, gps.copies > 1), kept


def refreshed(
    earlier: Fit,
    kernel: Kernel,
    inputs: Floats,
    values: Floats,
    declared: float | None,
    labels: Sequence[int],
) -> Fit | None:
    """Refit to a few more rows with the earlier hyperparameters, or return None if unsuitable."""
    gps = earlier.regression
    sign = earlier.sign
    possible = len(values) <= MAX_FITTED and (not sign or (sign * values > 0).all())
    if not (possible and isinstance(gps, Ensemble)):
        return None
    y = np.log(sign * values) if sign else values
    again = partial(Ensemble, kernel, inputs, y, declared, MAX_FITTED, members=gps.members)
    fit = with_noise(gps := again(), inputs, y, declared, labels, sign, gps.copies > 1)
    if fit.is_homoscedastic:
        return fit
    return with_noise(again(fit.relative), inputs, y, declared, labels, sign, gps.copies > 1)


def _pilot(
    kernel: Kernel, inputs: Floats, values: Floats, declared: float | None, log: bool
) -> tuple[Ensemble, int]:
    """Fit the values, or their logarithm if that is more probable (Snelson et al. 2004).

    Return the fit and its ``Fit.sign``. With many rows, the mean is clear without the transform.
    """
    fitted = partial(Ensemble, kernel, inputs, noise=declared, most=PILOT_BASIS)
    if log:
        return fitted(np.log(values)), 1
    plain = fitted(values)
    sign = int(np.sign(values[0]))
    sizes = sign * values
    long_tailed = sizes.min() > 0 and np.divide(*np.quantile(sizes, [0.9, 0.1])) > LONG_TAIL
    if declared or len(values) > MAX_FITTED or not long_tailed:
        return plain, 0
    logged = fitted(np.log(sizes))
    jacobian = np.sum(np.log(sizes) / (plain.copies if declared == 0 else 1))
    gain = (plain.loss - logged.loss - jacobian) / len(values)
    return (logged, sign) if gain > LOG_MARGIN else (plain, 0)


def with_noise(
    regression: Regression,
    inputs: Floats,
    values: Floats,
    declared: float | None,
    labels: Sequence[int],
    sign: int = 0,
    repeated: NDArray[np.bool_] | None = None,
) -> Fit:
    """Return the regression together with a noise model fitted to its held-out errors."""
    mean, variance, noise = regression.held_out()
    std = np.sqrt(variance + noise)
    usual = float(np.median(variance)) if len(variance) else 0.0
    if declared == 0 or np.count_nonzero(values - mean) < MIN_POOL_SIZE:
        shape = Noise.gaussian(declared or np.sqrt(noise.sum() / max(len(noise), 1)), len(values))
        return Fit(regression, shape, HOMOSCEDASTIC, np.ones(len(values)), mean, std, usual, sign)
    # A flat fit's leave-one-out mean is low where the value is high, which would leak the residual
    # to the noise model. Adding posterior noise to the mean masks that.
    level = mean + np.sqrt(variance) * np.random.default_rng(0).standard_normal(len(mean))
    if repeated is not None and repeated.any():  # at repeated inputs, the leak is too large to mask
        distinct, place = np.unique(inputs[repeated], axis=0, return_inverse=True)
        level[repeated] = regression.predict(distinct)[0][place.ravel()]
    residuals = (values - mean) * np.sqrt(noise / (variance + noise))  # the noise's part
    features = np.column_stack([inputs, level])
    # Under a logarithm the noise already grows with the mean, and only its pools can differ.
    scale = HOMOSCEDASTIC if sign else fit_scale(features, residuals, labels)
    sizes = np.exp(scale.at(features)[0])
    shape = Noise(features, residuals, labels, declared, sizes)
    return Fit(regression, shape, scale, sizes, mean, std, usual, sign)


def outlier_rows(fit: Fit, values: Floats) -> Ints:
    """Return the rows whose held-out errors lie far beyond the tail of the other errors."""
    if len(values) < MIN_POOL_SIZE or len(np.unique(values)) <= 2:
        return np.empty(0, dtype=np.int64)
    errors = np.abs(values - fit.mean)
    scores = errors / fit.std
    local = scores / fit.sizes
    for pool in np.unique(fit.noise.pool):
        local[fit.noise.pool == pool] /= np.quantile(local[fit.noise.pool == pool], 0.9) or 1.0
    # An outlier among low-noise rows shows only in the locally scaled errors. A gross one distorts
    # the fit, and shows in the raw errors or in the values themselves.
    found = np.union1d(_upper_outliers(errors), _upper_outliers(local))
    deviations = np.abs(values - np.median(values))
    gross = _upper_outliers(deviations)
    return np.union1d(found[scores[found] > SURPRISE], gross[errors[gross] > deviations[gross] / 2])


def _upper_outliers(sizes: Floats) -> Ints:
    """Return the upper outliers by Kimber's (1982) test on the spacings of an exponential tail.

    Taking square roots makes the test hold for skewed noise too.
    """
    order = np.argsort(-sizes, kind="stable")
    gaps = -np.diff(np.sqrt(sizes[order])) * np.arange(1, len(sizes))
    tail = int(np.clip(len(sizes) // 4, 10, 50))
    for count in range(min(MAX_OUTLIERS, len(sizes) // 10), 0, -1):
        usual = gaps[count : count + tail].sum() + 1e-12
        if (1 + gaps[count - 1] / usual) ** -tail < FALSE_ALARM / count**3:
            return order[:count]
    return order[:0]
