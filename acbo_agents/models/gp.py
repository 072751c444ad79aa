"""Gaussian-process regression for many small updates."""

import math

import numpy as np

from acbo_agents.data.arrays import hashed_sample
from acbo_agents.models.evidence import NOISE, Evidence
from acbo_agents.models.kernels import Kernel
from acbo_agents.models.samples import Samples
from acbo_agents.models.solvers import (
    JITTER,
    Covariance,
    Exact,
    Solver,
    Sparse,
    inducing_points,
    solve,
)
from acbo_envs.graph import Floats

GROWTH = 1.15  # of the data between refits, whose summed cost is then a few times the last one's
ITERATIONS = 10  # of L-BFGS, from a recent fit
FRESH_ITERATIONS = 60  # after a large batch
MAX_INPUTS = 1000  # that a prediction is made from
MAX_NOISY_INPUTS = 400  # under noise, fine detail matters less
MAX_FITTED_INPUTS = 160  # a fit's cost is cubic in them
PRIOR_STD = 0.3  # about that of an even spread over the unit interval


class GaussianProcess:
    """A GP on standardised targets, whose hyperparameters are refitted as the data grows.

    Args:
        kernel: The covariance function.
        width: How many inputs there are.
        noise: The targets' noise, as a standard deviation; None to learn it.
        careful: Fit from several starts after a large batch.

    Attributes:
        theta: The kernel's logarithmic parameters.
        offset, scale: Targets are modelled as ``offset + scale * f``.
    """

    def __init__(
        self, kernel: Kernel, width: int, *, noise: float | None = None, careful: bool = False
    ) -> None:
        self.kernel = kernel
        self.noise = noise
        self._careful = careful
        self.theta = np.array([prior.mean for prior in kernel.priors])
        self.offset = 0.5
        self.scale = PRIOR_STD
        self.samples = Samples(width)
        self._log_noise = NOISE.mean
        self._refit_at = 1.0
        self._solver: Solver | None = None

    @property
    def noise_variance(self) -> float:
        """In standardised units."""
        return math.exp(self._log_noise) if self.noise is None else (self.noise / self.scale) ** 2

    def update(self, inputs: Floats, targets: Floats) -> None:
        samples = self.samples
        known = len(self.samples)
        samples.add(inputs, targets)
        # Without noise, a repeat teaches nothing.
        evidence = len(samples) if self.noise == 0 else samples.counts.sum()
        if evidence >= self._refit_at:
            self._refit_at = evidence * GROWTH
            self._refit(afresh=self._careful and len(targets) > known + ITERATIONS)
            self._solver = None
        self._solve(known, all_new=len(targets) == len(samples) - known)

    def refit_next(self) -> None:
        """Have the next update fit the hyperparameters, however little it adds."""
        self._refit_at = 0

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        if self._solver is None:
            mean = np.zeros(len(inputs))
            variance = self.kernel.diagonal(self.theta, inputs)
        else:
            mean, variance = self._solver.predict(inputs)
        return self.offset + self.scale * mean, self.scale * np.sqrt(variance)

    def information_gain(self) -> float:
        """½ log det(I + K / noise variance) of the data so far."""
        return 0.0 if self._solver is None else self._solver.information_gain()

    def _solve(self, known: int, all_new: bool) -> None:
        """Between refits, a solver stays of its kind."""
        samples = self.samples
        prior = Covariance(self.kernel, self.theta)
        nugget = self.noise_variance / samples.counts + JITTER
        data = samples.inputs, (samples.means - self.offset) / self.scale, nugget
        most = MAX_INPUTS if self.noise == 0 else MAX_NOISY_INPUTS
        if self._solver is None:
            self._solver = solve(prior, *data, most)
        elif isinstance(self._solver, Sparse) and all_new and len(self._solver.basis) == most:
            self._solver.extend(*data)
        elif isinstance(self._solver, Sparse):
            candidates = np.vstack([self._solver.basis, samples.inputs[known:][:most]])
            self._solver = Sparse(prior, *data, inducing_points(prior, candidates, nugget, most))
        elif isinstance(self._solver, Exact) and all_new and len(samples) == known + 1:
            self._solver.extend(*data)
        else:
            self._solver = Exact(prior, *data)

    def _refit(self, afresh: bool) -> None:
        """Maximise the posterior of the hyperparameters, starting from their last values.

        A few steps suffice while the data grows slowly. ``afresh`` is for when it has not.
        """
        samples = self.samples
        self.offset = float(samples.means.mean())
        # One imagined sample keeps the scale above zero: equal targets are no proof of a constant.
        squares = np.square(samples.means - self.offset).sum() + PRIOR_STD**2
        self.scale = math.sqrt(squares / len(samples))
        chosen = hashed_sample(samples.inputs, MAX_FITTED_INPUTS)
        learns_noise = self.noise is None
        evidence = Evidence(
            self.kernel,
            samples.inputs[chosen],
            (samples.means[chosen] - self.offset) / self.scale,
            samples.counts[chosen],
            samples.scatters[chosen].sum() / self.scale**2,
            (samples.counts[chosen] - 1).sum(),
            None if learns_noise else self.noise_variance,
        )
        last = np.append(self.theta, self._log_noise) if learns_noise else self.theta
        if afresh:
            best = evidence.maximise(evidence.starts_from(last), FRESH_ITERATIONS)[0]
        else:
            best = evidence.maximise([last], ITERATIONS)[0]
        self.theta = best[: len(self.theta)]
        if learns_noise:
            self._log_noise = best[-1]
