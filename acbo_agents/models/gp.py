"""Exact Gaussian-process regression for many small updates."""

import math

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from acbo_agents.models.kernels import Kernel, Prior
from acbo_agents.models.samples import Samples
from acbo_envs.graph import Floats

JITTER = 1e-6
NOISE = Prior(math.log(0.05), 2.0, math.log(1e-6), math.log(10))
GROWTH = 1.15
ITERATIONS, FRESH_ITERATIONS = 10, 60
LARGE_BATCH = 12
LITTLE_NOISE = math.log(1e-3)
MAX_MERGED_RADIUS = 0.04
MAX_NOISY_INPUTS = 400
MAX_FITTED_INPUTS = 160
PRIOR_STD = 0.3
_CHUNK = 2**16


class GaussianProcess:
    """A GP on standardised targets, whose hyperparameters are refitted as the data grows.

    Args:
        kernel: The covariance function.
        width: How many inputs there are.
        noise: The targets' noise, as a standard deviation; None to learn it.
        careful: Fit from several starts after a large batch, and merge noisy samples where that
            loses least.

    Attributes:
        theta: The kernel's logarithmic parameters.
        offset, scale: Targets are modelled as ``offset + scale * f``.
    """

    def __init__(
        self, kernel: Kernel, width: int, *, noise: float | None = None, careful: bool = False
    ) -> None:
        self.kernel, self.noise, self._careful = kernel, noise, careful
        self.theta = np.array([prior.mean for prior in kernel.priors])
        self.offset, self.scale = 0.5, PRIOR_STD
        self.samples = Samples(width, np.inf if noise == 0 else MAX_NOISY_INPUTS)
        self._log_noise = NOISE.mean
        self._refit_at = 1.0
        self._whitener = np.empty((0, 0))
        self._white_targets = np.empty(0)

    @property
    def noise_variance(self) -> float:
        """In standardised units."""
        return math.exp(self._log_noise) if self.noise is None else (self.noise / self.scale) ** 2

    def update(self, inputs: Floats, targets: Floats) -> None:
        samples, known = self.samples, len(self.samples)
        # Inputs much closer than the noise is large cannot be told apart.
        noise = self.scale * math.sqrt(self.noise_variance)
        radius = min(MAX_MERGED_RADIUS, noise) if known else 0.0
        for point, target in zip(inputs, targets, strict=True):
            if self._careful and self.noise != 0:
                samples.add_thriftily(point, target, radius)
            else:
                samples.add(point, target)
        # Without noise, a repeat teaches nothing.
        evidence = len(samples) if self.noise == 0 else samples.counts.sum()
        if evidence >= self._refit_at:
            self._refit_at = evidence * GROWTH
            self._refit(afresh=self._careful and len(targets) >= max(known, LARGE_BATCH))
            self._factorise()
        elif len(samples) == known + 1 and len(targets) == 1 and known:
            self._extend()
        elif len(samples) > known or self.noise != 0:
            self._factorise()
        self._white_targets = self._whitener @ ((samples.means - self.offset) / self.scale)

    def refit_next(self) -> None:
        """Have the next update fit the hyperparameters, however little it adds."""
        self._refit_at = 0

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.zeros(len(inputs)), self.kernel.diagonal(self.theta, inputs).copy()
        if len(self.samples):
            step = max(256, _CHUNK // len(self.samples))  # stays within the processor's cache
            for start in range(0, len(inputs), step):
                part = slice(start, start + step)
                white = self._whiten(inputs[part])
                mean[part] = self._white_targets @ white
                variance[part] -= np.einsum("ij,ij->j", white, white)  # each column's square
        return self.offset + self.scale * mean, self.scale * np.sqrt(np.maximum(variance, 0))

    def correlation(self, inputs: Floats) -> Floats:
        """Between the model's errors at each pair of rows. It is positive definite."""
        covariance = self.kernel.cross(self.theta, inputs, inputs)
        if len(self.samples):
            white = self._whiten(inputs)
            covariance -= white.T @ white
        covariance += 1e-8 * self.kernel.diagonal(self.theta, inputs).max() * np.eye(len(inputs))
        deviations = np.sqrt(covariance.diagonal())
        return covariance / np.outer(deviations, deviations)

    def information_gain(self) -> float:
        """½ log det(I + K / noise variance) of the data so far."""
        # The determinant of a triangular matrix is the product of its diagonal.
        return float(-np.log(self._whitener.diagonal() * np.sqrt(self._nugget())).sum())

    def _nugget(self) -> Floats:
        return self.noise_variance / self.samples.counts + JITTER

    def _whiten(self, points: Floats) -> Floats:
        """L⁻¹ k(data, points), where L is the Cholesky factor of the data's covariance."""
        cross = self.kernel.cross(self.theta, points, self.samples.inputs[: len(self._whitener)])
        # A triangular product in place. The transpose is in the column order that BLAS wants.
        return blas.dtrmm(1.0, self._whitener, cross.T, lower=1, overwrite_b=1)

    def _factorise(self) -> None:
        inputs = self.samples.inputs
        factor = _cholesky(self.kernel.cross(self.theta, inputs, inputs), self._nugget())
        self._whitener = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]

    def _extend(self) -> None:
        """Add the newest input to L⁻¹ in O(n²)."""
        point, nugget = self.samples.inputs[-1:], self._nugget()[-1]
        white = self._whiten(point)[:, 0]
        variance = max(self.kernel.diagonal(self.theta, point)[0] - white @ white, 0) + nugget
        # L gains the row (white, √variance), so L⁻¹ gains (−white · L⁻¹, 1) / √variance.
        grown = np.zeros((len(white) + 1, len(white) + 1), order="F")
        grown[:-1, :-1] = self._whitener
        grown[-1, :-1], grown[-1, -1] = -white @ self._whitener, 1
        grown[-1] /= math.sqrt(variance)
        self._whitener = grown

    def _refit(self, afresh: bool) -> None:
        """Maximise the posterior of the hyperparameters, starting from their last values.

        A few steps suffice while the data grows slowly. ``afresh`` is for when it has not.
        """
        samples = self.samples
        self.offset = float(samples.means.mean())
        # One imagined sample keeps the scale above zero: equal targets are no proof of a constant.
        squares = np.square(samples.means - self.offset).sum() + PRIOR_STD**2
        self.scale = math.sqrt(squares / len(samples))
        learns_noise = self.noise is None
        # A row of mean, std, low and high per parameter. A learned noise comes last.
        priors = np.reshape(
            [*self.kernel.priors, NOISE] if learns_noise else self.kernel.priors, (-1, 4)
        )
        if not len(priors):
            return
        chosen = np.linspace(0, len(samples) - 1, min(len(samples), MAX_FITTED_INPUTS)).astype(int)
        gram, counts = self.kernel.gram(samples.inputs[chosen]), samples.counts[chosen]
        targets = (samples.means[chosen] - self.offset) / self.scale
        scatter, repeats = samples.scatters[chosen].sum() / self.scale**2, (counts - 1).sum()
        size, (centre, spread) = len(self.theta), priors[:, :2].T

        def loss(parameters: Floats) -> tuple[float, Floats]:
            matrix, pullback = gram(parameters[:size])
            noise = math.exp(parameters[-1]) if learns_noise else self.noise_variance
            value, weights = _negative_log_likelihood(matrix, noise / counts + JITTER, targets)
            gradient = pullback(weights)
            if learns_noise:  # merged repeats speak of the noise through their scatter
                value += (repeats * parameters[-1] + scatter / noise) / 2
                slope = weights.diagonal() @ (noise / counts) + (repeats - scatter / noise) / 2
                gradient = np.append(gradient, slope)
            z = (parameters - centre) / spread
            return value + z @ z / 2, gradient + z / spread

        starts = [np.append(self.theta, self._log_noise) if learns_noise else self.theta]
        if afresh and learns_noise:  # noise and fine detail explain the same data
            starts.append(np.append(self.theta, LITTLE_NOISE))
        options = {"maxiter": FRESH_ITERATIONS if afresh else ITERATIONS, "ftol": 1e-4}
        fits = [minimize(loss, x, jac=True, bounds=priors[:, 2:], options=options) for x in starts]
        best = min(fits, key=lambda fit: fit.fun).x
        self.theta = best[:size]
        if learns_noise:
            self._log_noise = best[-1]


def _negative_log_likelihood(
    matrix: Floats, nugget: Floats, targets: Floats
) -> tuple[float, Floats]:
    """Its value up to a constant, and its gradient with respect to the matrix."""
    factor = _cholesky(matrix, nugget)
    half_log_determinant = np.log(factor.diagonal()).sum()
    whitener = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
    inverse = whitener.T @ whitener
    solved = inverse @ targets
    inverse -= solved[:, None] * solved
    return targets @ solved / 2 + half_log_determinant, inverse / 2


def _cholesky(matrix: Floats, nugget: Floats) -> Floats:
    """The lower factor of matrix + diag(nugget), with more jitter if rounding demands it."""
    for extra in (0, 1e-5, 1e-3, 1e-1):
        padded = matrix.copy()
        padded.flat[:: len(padded) + 1] += nugget + extra  # the diagonal
        factor, failed = lapack.dpotrf(padded.T, lower=1, overwrite_a=1)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("The kernel is not positive semi-definite; use a valid kernel.")
