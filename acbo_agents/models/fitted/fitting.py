"""Fits one mechanism and its noise, each in the light of the other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from acbo_agents.models.fitted.noise_scale import EVEN, NoiseScale, fit_scale
from acbo_agents.models.fitted.regressions import MOST_FITTED, Ensemble, Regression
from acbo_agents.models.kernels import Kernel
from acbo_agents.models.noise import SMALLEST_POOL, SURPRISE, Noise
from acbo_envs.graph import Floats, Ints

PILOT_BASIS = 300  # the inputs that a pilot fit predicts from
LITTLE = 0.1  # a share of the noise's variance that a pilot fit may leave unexplained
SMALL_BASIS = 500  # the final fit's inputs, where the pilot leaves little
LARGE_BASIS = 1000  # and else at least
WORK = 5e10  # fewer rows get more inputs, while rows × inputs² is within this
SCREENINGS = 3
# The logarithm is tried on values of one sign whose 90th percentile is so many times the 10th.
LONG_TAIL = 5.0
# What it must gain in log probability per row. Less comes from merely evening out the noise.
LOG_MARGIN = 0.5
FALSE_ALARM = 3e-3  # the chance that a sound reading is taken for wild
MOST_WILD = 5  # readings that one screening leaves out
WORTH_NOTING = 0.25  # how far off a wild one must be, in standard deviations of the other values


@dataclass(frozen=True)
class Fit:
    """A regression with its noise and its held-out predictions, all on the scale of ``sign``.

    Attributes:
        sign: 0 if the values are modelled as they are; else the logarithm of sign × value is.
        scale: How the noise's size changes. ``noise`` is what is left once that is divided out.
        sizes: That size in each row.
        mean, std: For each row had it been left out; ``std`` includes the noise.
        doubt: The median variance of ``mean``.
    """

    regression: Regression
    noise: Noise
    scale: NoiseScale
    sizes: Floats
    mean: Floats
    std: Floats
    doubt: float
    sign: int = 0

    @property
    def is_even(self) -> bool:
        """Whether the noise is the same everywhere."""
        return len(self.noise.variances) == 1 and self.scale.is_even

    @property
    def relative(self) -> Floats:
        """The variance that weighs each row in a fit, as a multiple of the usual one.

        Sizes are not squared, as in β-NLL at β = 1/2 (Seitzer et al. 2022). A region that is fitted
        badly passes for noisy, and at full weight it would then be fitted worse.
        """
        return self.noise.relative() * self.sizes


def fit_gps(
    kernel: Kernel,
    inputs: Floats,
    values: Floats,
    declared: float | None,
    labels: Sequence[int],
    screen: bool,
    log: bool = False,
) -> tuple[Fit, NDArray[np.bool_]]:
    """The fit, and which rows it is made from: with ``screen``, those that are not wild.

    A pilot fit with even noise gives residuals. Their sizes then weigh the rows of the final fit,
    as in the most likely heteroscedastic GP (Kersting et al. 2007).
    """
    kept = np.ones(len(values), dtype=bool)
    for remaining in reversed(range(SCREENINGS)):
        x = inputs[kept]
        y = values[kept]
        gps, sign = _pilot(kernel, x, y, declared, log)
        y = np.log(sign * y) if sign else y
        fit = with_noise(gps, x, y, declared, labels, sign, gps.copies > 1)
        if not (screen and remaining and len(wild := wild_rows(fit, y))):
            break
        kept[np.flatnonzero(kept)[wild]] = False
    if fit.is_even and gps.distinct <= PILOT_BASIS:
        return fit, kept
    # Hyperparameters come from a sample of many rows, and that may miss the noise's tails.
    noise = fit.noise.std if declared is None and gps.distinct > MOST_FITTED else declared
    most = max(LARGE_BASIS, int(np.sqrt(WORK / gps.distinct)))
    most = SMALL_BASIS if fit.doubt < LITTLE * fit.noise.std**2 else most
    relative = fit.relative
    errors = (y - fit.mean) / np.sqrt(relative)
    gps = Ensemble(kernel, x, y, noise, most, relative, errors, gps.parameters)
    return with_noise(gps, x, y, declared, labels, sign, gps.copies > 1), kept


def refreshed(
    earlier: Fit,
    kernel: Kernel,
    inputs: Floats,
    values: Floats,
    declared: float | None,
    labels: Sequence[int],
) -> Fit | None:
    """A fit to a few more rows under the same hyperparameters, or None if those cannot serve."""
    gps = earlier.regression
    sign = earlier.sign
    possible = len(values) <= MOST_FITTED and (not sign or (sign * values > 0).all())
    if not (possible and isinstance(gps, Ensemble)):
        return None
    y = np.log(sign * values) if sign else values
    again = partial(Ensemble, kernel, inputs, y, declared, MOST_FITTED, members=gps.members)
    fit = with_noise(gps := again(), inputs, y, declared, labels, sign, gps.copies > 1)
    if fit.is_even:
        return fit
    return with_noise(again(fit.relative), inputs, y, declared, labels, sign, gps.copies > 1)


def _pilot(
    kernel: Kernel, inputs: Floats, values: Floats, declared: float | None, log: bool
) -> tuple[Ensemble, int]:
    """Of the values, or of their logarithm if that is more probable (Snelson et al. 2004).

    Many rows show a mean without that assumption.
    """
    fitted = partial(Ensemble, kernel, inputs, noise=declared, most=PILOT_BASIS)
    if log:
        return fitted(np.log(values)), 1
    plain = fitted(values)
    sign = int(np.sign(values[0]))
    sizes = sign * values
    long_tailed = sizes.min() > 0 and np.divide(*np.quantile(sizes, [0.9, 0.1])) > LONG_TAIL
    if declared or len(values) > MOST_FITTED or not long_tailed:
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
    """A regression, with the noise that its held-out errors show."""
    mean, doubt, noise = regression.held_out()
    std = np.sqrt(doubt + noise)
    usual = float(np.median(doubt)) if len(doubt) else 0.0
    if declared == 0 or np.count_nonzero(values - mean) < SMALLEST_POOL:
        shape = Noise.gaussian(declared or np.sqrt(noise.sum() / max(len(noise), 1)), len(values))
        return Fit(regression, shape, EVEN, np.ones(len(values)), mean, std, usual, sign)
    # A flat fit's held-out means dip where a value is high. A draw within their doubt hides that.
    level = mean + np.sqrt(doubt) * np.random.default_rng(0).standard_normal(len(mean))
    if repeated is not None and repeated.any():  # there, the dip is too deep to hide
        distinct, place = np.unique(inputs[repeated], axis=0, return_inverse=True)
        level[repeated] = regression.predict(distinct)[0][place.ravel()]
    residuals = (values - mean) * np.sqrt(noise / (doubt + noise))  # less the mean's own error
    features = np.column_stack([inputs, level])
    # Under a logarithm the noise already grows with the mean, and only its pools can differ.
    scale = EVEN if sign else fit_scale(features, residuals, labels)
    sizes = np.exp(scale.at(features)[0])
    shape = Noise(features, residuals, labels, declared, sizes)
    return Fit(regression, shape, scale, sizes, mean, std, usual, sign)


def wild_rows(fit: Fit, values: Floats) -> Ints:
    """Rows whose held-out errors stand apart from the tail that the other errors form."""
    if len(values) < SMALLEST_POOL or len(np.unique(values)) <= 2:
        return np.empty(0, dtype=np.int64)
    errors = np.abs(values - fit.mean)
    scores = errors / fit.std
    local = scores / fit.sizes
    for pool in np.unique(fit.noise.pool):
        local[fit.noise.pool == pool] /= np.quantile(local[fit.noise.pool == pool], 0.9) or 1.0
    # A slip among steady rows shows only beside those. A gross one bends their fit, and shows in
    # the plain errors, or in the values themselves.
    apart = np.union1d(_apart(errors), _apart(local))
    deviations = np.abs(values - np.median(values))
    gross = _apart(deviations)
    apart = np.union1d(
        apart[scores[apart] > SURPRISE], gross[errors[gross] > deviations[gross] / 2]
    )
    return apart[errors[apart] > WORTH_NOTING * np.delete(values, apart).std()]


def _apart(sizes: Floats) -> Ints:
    """Kimber's (1982) test of an exponential tail, by the gaps between the largest sizes.

    Taking roots makes it hold for skewed noise too.
    """
    order = np.argsort(-sizes, kind="stable")
    gaps = -np.diff(np.sqrt(sizes[order])) * np.arange(1, len(sizes))
    tail = int(np.clip(len(sizes) // 4, 10, 50))
    for count in range(min(MOST_WILD, len(sizes) // 10), 0, -1):
        usual = gaps[count : count + tail].sum() + 1e-12
        if (1 + gaps[count - 1] / usual) ** -tail < FALSE_ALARM / count**3:
            return order[:count]
    return order[:0]
