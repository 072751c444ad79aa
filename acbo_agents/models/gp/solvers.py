"""The linear algebra of a GP with given hyperparameters: exact, or sparse for many inputs."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from acbo_agents.data.arrays import hashed_sample, row_keys
from acbo_agents.models.gp.kernels import Kernel
from acbo_envs.graph import Floats

JITTER = 1e-6  # added to the noise variance, for numerical stability
ALWAYS_EXACT = 100  # up to this many inputs, the solver is always exact
TOLERANCE = 0.01  # the variance that inducing points may leave, as a fraction of the noise's
CANDIDATES = 1.5  # the number of candidate inputs per inducing point
_CHUNK = 2**16  # kernel entries computed at a time, to stay within the CPU cache
_BLOCK = 2048  # rows that the sparse solver processes at a time


@dataclass(frozen=True)
class Covariance:
    """A kernel with its parameters."""

    kernel: Kernel
    theta: Floats

    def __call__(self, x: Floats, y: Floats) -> Floats:
        step = max(256, _CHUNK // max(len(y), 1))
        if len(x) <= step:
            return self.kernel.cross(self.theta, x, y)
        matrix = np.empty((len(x), len(y)))
        for part in _slices(len(x), step):
            matrix[part] = self.kernel.cross(self.theta, x[part], y)
        return matrix

    def diagonal(self, x: Floats) -> Floats:
        return self.kernel.diagonal(self.theta, x)


class Solver(Protocol):
    """A GP's posterior, given a target at each of some distinct inputs with its noise variance."""

    basis: Floats  # the training inputs, or the inducing points of a sparse solver

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean and variance at each row."""

    def covariance(self, x: Floats) -> Floats:
        """Return the posterior covariance between each pair of rows."""

    def held_out(self) -> tuple[Floats, Floats]:
        """Return the leave-one-out mean and variance at each training input."""

    def information_gain(self) -> float:
        """Return ½ log det(I + K / noise variance)."""


class Exact:
    """An exact GP, which stores L⁻¹, where L is the Cholesky factor of the data's covariance."""

    def __init__(self, prior: Covariance, inputs: Floats, targets: Floats, nugget: Floats) -> None:
        self._prior = prior
        self._whitener = whitener(prior(inputs, inputs), nugget)
        self._set_data(inputs, targets, nugget)

    def extend(self, inputs: Floats, targets: Floats, nugget: Floats) -> None:
        """Update in O(n²), given the previous data with one input appended."""
        white = self._whiten(inputs[-1:])[:, 0]
        variance = max(self._prior.diagonal(inputs[-1:])[0] - white @ white, 0) + nugget[-1]
        # L gains the row (white, √variance), so L⁻¹ gains (−white · L⁻¹, 1) / √variance.
        grown = np.zeros((len(inputs), len(inputs)), order="F")
        grown[:-1, :-1] = self._whitener
        grown[-1, :-1] = -white @ self._whitener
        grown[-1, -1] = 1
        grown[-1] /= math.sqrt(variance)
        self._whitener = grown
        self._set_data(inputs, targets, nugget)

    def _set_data(self, inputs: Floats, targets: Floats, nugget: Floats) -> None:
        self.basis = inputs
        self._targets = targets
        self._nugget = nugget
        self._white_targets = self._whitener @ targets

    def _whiten(self, x: Floats) -> Floats:
        return _times(self._whitener, self._prior(x, self.basis).T)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        mean = np.empty(len(x))
        variance = np.empty(len(x))
        for part in _slices(len(x), max(256, _CHUNK // len(self.basis))):
            white = self._whiten(x[part])
            mean[part] = self._white_targets @ white
            variance[part] = self._prior.diagonal(x[part]) - _squares(white)
        return mean, np.maximum(variance, 0)

    def covariance(self, x: Floats) -> Floats:
        white = self._whiten(x)
        return self._prior(x, x) - white.T @ white

    def held_out(self) -> tuple[Floats, Floats]:
        variance = 1 / _squares(self._whitener)
        errors = variance * (self._white_targets @ self._whitener)
        return self._targets - errors, np.maximum(variance - self._nugget, 0)

    def information_gain(self) -> float:
        # The determinant of a triangular matrix is the product of its diagonal.
        return float(-np.log(self._whitener.diagonal() * np.sqrt(self._nugget)).sum())


class Sparse:
    """FITC (Snelson and Ghahramani 2006), whose cost is linear in the inputs.

    The function is a low-rank part, spanned by the inducing points, plus an independent residual at
    each input. Every target informs the first, and is stored to predict the second.
    """

    def __init__(
        self, prior: Covariance, inputs: Floats, targets: Floats, nugget: Floats, basis: Floats
    ) -> None:
        self._prior = prior
        self.basis = basis
        self._whitener = whitener(prior(basis, basis), np.zeros(1))
        self._noise = np.empty(0)  # the nugget plus the residual variance
        self._precision = np.eye(len(basis), order="F")
        self._moments = np.zeros(len(basis))
        self.extend(inputs, targets, nugget)

    def extend(self, inputs: Floats, targets: Floats, nugget: Floats) -> None:
        """Update the posterior, given the previous data with more inputs appended."""
        self._inputs = inputs
        self._targets = targets
        self._nugget = nugget
        noises = [self._noise]
        for start in range(len(self._noise), len(inputs), _BLOCK):
            part = slice(start, start + _BLOCK)
            features, residual = self._split(inputs[part])
            noises.append(noise := residual + nugget[part])
            self._moments += features @ (targets[part] / noise)
            features /= np.sqrt(noise)
            self._precision = blas.dsyrk(1.0, features, 1.0, self._precision, overwrite_c=1)
        self._noise = np.concatenate(noises)
        self._posterior = whitener(self._precision, np.zeros(1))
        self._weights = self._posterior.T @ (self._posterior @ self._moments)
        keys = row_keys(inputs)
        self._order = keys.argsort()
        self._keys = keys[self._order]

    def _split(self, x: Floats) -> tuple[Floats, Floats]:
        """Return a column of low-rank features for each row, and each row's residual variance."""
        features = _times(self._whitener, self._prior(x, self.basis).T)
        return features, np.maximum(self._prior.diagonal(x) - _squares(features), 0)

    def _low_rank(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean and variance of the low-rank part, and the residual variance."""
        moments = np.empty((3, len(x)))
        for part in _slices(len(x), _BLOCK):
            features, residual = self._split(x[part])
            mean = self._weights @ features
            moments[:, part] = mean, _squares(_times(self._posterior, features)), residual
        return moments[0], moments[1], moments[2]

    def _lookup(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each row's training target and nugget / (nugget + residual), or 1 if unseen."""
        keys = row_keys(x)
        place = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        row = self._order[place]
        seen = self._keys[place] == keys
        return self._targets[row], np.where(seen, self._nugget[row] / self._noise[row], 1)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        mean, variance, residual = self._low_rank(x)
        target, share = self._lookup(x)
        return share * mean + (1 - share) * target, share**2 * variance + share * residual

    def covariance(self, x: Floats) -> Floats:
        features = self._split(x)[0]
        share = self._lookup(x)[1]
        residual = (self._prior(x, x) - features.T @ features) * np.sqrt(np.outer(share, share))
        low_rank = _times(self._posterior, features) * share
        return residual + low_rank.T @ low_rank

    def held_out(self) -> tuple[Floats, Floats]:
        mean, variance, _ = self._low_rank(self._inputs)
        kept = np.maximum(1 - variance / self._noise, 1e-12)
        errors = (self._targets - mean) / kept
        return self._targets - errors, np.maximum(self._noise / kept - self._nugget, 0)

    def information_gain(self) -> float:
        own = np.log(self._noise / self._nugget).sum() / 2
        return float(own - np.log(self._posterior.diagonal()).sum())


def solve(prior: Covariance, inputs: Floats, targets: Floats, nugget: Floats, most: int) -> Solver:
    """Return a sparse solver if few inducing points suffice or the inputs exceed ``most``."""
    if len(inputs) > ALWAYS_EXACT:
        candidates = inputs[hashed_sample(inputs, int(CANDIDATES * most))]
        basis = inducing_points(prior, candidates, nugget, most)
        if len(inputs) > min(most, 2 * len(basis)):
            return Sparse(prior, inputs, targets, nugget, basis)
    return Exact(prior, inputs, targets, nugget)


def inducing_points(prior: Covariance, candidates: Floats, nugget: Floats, most: int) -> Floats:
    """Select points greedily by conditional variance: a pivoted Cholesky (Burt et al. 2020)."""
    tolerance = max(TOLERANCE * float(np.median(nugget)), JITTER / 10)
    _, order, rank, _ = lapack.dpstrf(prior(candidates, candidates).T, tolerance, lower=1)
    return candidates[order[: min(max(rank, 1), most)] - 1]


def whitener(matrix: Floats, nugget: Floats) -> Floats:
    """Return the inverse of the ``cholesky`` factor."""
    return lapack.dtrtri(cholesky(matrix, nugget), lower=1, overwrite_c=1)[0]


def cholesky(matrix: Floats, nugget: Floats) -> Floats:
    """Return the lower Cholesky factor of matrix + diag(nugget), adding jitter if it fails."""
    for extra in (0, 1e-5, 1e-3, 1e-1):
        padded = matrix.copy()
        padded.flat[:: len(padded) + 1] += nugget + extra  # the diagonal
        factor, failed = lapack.dpotrf(padded.T, lower=1, overwrite_a=1)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("The kernel is not positive semi-definite; use a valid kernel.")


def _times(triangle: Floats, columns: Floats) -> Floats:
    """Return triangle @ columns, in place if ``columns`` is in Fortran order, like a transpose."""
    return blas.dtrmm(1.0, triangle, columns, lower=1, overwrite_b=1)


def _squares(columns: Floats) -> Floats:
    return np.einsum("ij,ij->j", columns, columns)


def _slices(count: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, count, step)]
