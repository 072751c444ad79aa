"""Gaussian-process regression for many small updates: its data, posterior and refits."""

import math

import numpy as np

from acbo_agents.data.arrays import hashed_sample
from acbo_agents.models.gp.evidence import NOISE, Evidence
from acbo_agents.models.gp.kernels import Kernel
from acbo_agents.models.gp.solvers import (
    JITTER,
    Covariance,
    Exact,
    Solver,
    Sparse,
    inducing_points,
    solve,
)
from acbo_envs.graph import Floats, Ints

_DIGITS = 9  # inputs that agree to this many decimals are merged

PRIOR_STD = 0.3  # about the standard deviation of a uniform distribution on [0, 1]

GROWTH = 1.15  # data growth between refits; all refits then cost a few times the last one
ITERATIONS = 10  # L-BFGS iterations of a warm-started refit
FRESH_ITERATIONS = 60  # L-BFGS iterations after a large batch
MAX_INPUTS = 1000  # the most training or inducing points of a noise-free GP
MAX_NOISY_INPUTS = 160  # the same limit for a noisy GP, where fine detail matters less
MAX_FITTED_INPUTS = 160  # the most inputs that hyperparameters are fitted on, at cubic cost


class Samples:
    """The count, mean target and sum of squared deviations (``scatters``) of each distinct input.

    These are sufficient statistics for a GP, so the cost follows the distinct inputs and not the
    rounds.
    """

    def __init__(self, width: int) -> None:
        self.inputs: Floats = np.empty((0, width))
        self.means: Floats = np.empty(0)
        self.counts: Floats = np.empty(0)
        self.scatters: Floats = np.empty(0)
        self._indices: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.means)

    def add(self, points: Floats, targets: Floats) -> Ints:
        """Add samples, and return the index of each among the distinct inputs."""
        keys = (point.tobytes() for point in points.round(_DIGITS) + 0.0)  # + 0.0 turns −0 into 0
        indices = np.array([self._indices.setdefault(key, len(self._indices)) for key in keys])
        size = len(self._indices)
        known = len(self)
        if size > known:
            self.inputs, self.means, self.counts, self.scatters = (
                np.concatenate([array, np.zeros((size - known, *array.shape[1:]))])
                for array in (self.inputs, self.means, self.counts, self.scatters)
            )
            self.inputs[indices[indices >= known]] = points[indices >= known]
        # Welford's update, for a batch.
        deltas = targets - self.means[indices]
        self.counts += np.bincount(indices, minlength=size)
        self.means += np.bincount(indices, deltas, size) / self.counts
        self.scatters += np.bincount(indices, deltas * (targets - self.means[indices]), size)
        return indices


class Posterior:
    """A GP on standardised targets. Its owner decides when to fit hyperparameters and to solve it.

    ``GaussianProcess`` does so online, and ``Ensemble`` once for all rounds.

    Args:
        kernel: The covariance function.
        width: The input dimension.
        noise: The targets' noise, as a standard deviation; None to learn it.

    Attributes:
        parameters: The log hyperparameters: the kernel's, then the noise variance if it is learned.
        offset, scale: Targets are modelled as ``offset + scale * f``.
        relative: The noise variance at each distinct input, as a multiple of ``noise_variance``.
        noisy_inputs: Whether any input is a noisy node.
        solver: Computes the posterior. While it is None, predictions come from the prior.
    """

    def __init__(self, kernel: Kernel, width: int, *, noise: float | None = None) -> None:
        self.kernel = kernel
        self.noise = noise
        priors = [*kernel.priors, NOISE] if noise is None else kernel.priors
        self.parameters = np.array([prior.mean for prior in priors])
        self.offset = 0.5
        self.scale = PRIOR_STD
        self.samples = Samples(width)
        self.relative: Floats | float = 1.0
        self.solver: Solver | None = None
        self.noisy_inputs = False

    @property
    def theta(self) -> Floats:
        """The kernel's log hyperparameters."""
        return self.parameters[: len(self.kernel.priors)]

    @property
    def prior(self) -> Covariance:
        return Covariance(self.kernel, self.theta)

    @property
    def noise_variance(self) -> float:
        """The noise variance, in standardised units."""
        if self.noise is None:
            return math.exp(self.parameters[-1])
        return (self.noise / self.scale) ** 2

    @property
    def counts(self) -> Floats:
        """The number of independent observations at each distinct input.

        A noisy parent seldom takes the same value twice. If it does, and repeats never differ in
        their targets, they are duplicated rows. Those say nothing about the noise, and count once.
        """
        copies = self.noisy_inputs and np.allclose(self.samples.scatters, 0, atol=JITTER**2)
        return np.ones(len(self.samples)) if copies else self.samples.counts

    def standardised(self, targets: Floats) -> Floats:
        return (targets - self.offset) / self.scale

    def data(self) -> tuple[Floats, Floats, Floats]:
        """Return the distinct inputs, their mean targets and those means' noise variances."""
        samples = self.samples
        nugget = self.noise_variance * self.relative / self.counts + JITTER
        return samples.inputs, self.standardised(samples.means), nugget

    def evidence(self, chosen: Ints, learn_noise: bool = False) -> Evidence:
        """Return the posterior of ``parameters``, given the ``chosen`` distinct inputs.

        Args:
            learn_noise: Learn it even if it is known, since a subsample may have another level.
        """
        samples = self.samples
        relative = self.relative
        return Evidence(
            self.kernel,
            samples.inputs[chosen],
            self.standardised(samples.means[chosen]),
            (self.counts / relative)[chosen],
            (samples.scatters / relative)[chosen].sum() / self.scale**2,
            (self.counts[chosen] - 1).sum(),
            None if self.noise is None or learn_noise else self.noise_variance,
        )

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        if self.solver is None:
            mean = np.zeros(len(inputs))
            variance = self.prior.diagonal(inputs)
        else:
            mean, variance = self.solver.predict(inputs)
        return self.offset + self.scale * mean, self.scale * np.sqrt(variance)

    def covariance(self, inputs: Floats) -> Floats:
        """Return the posterior covariance between each pair of rows."""
        solver = self.solver
        return self.scale**2 * (solver.covariance(inputs) if solver else self.prior(inputs, inputs))

    def information_gain(self) -> float:
        """Return ½ log det(I + K / noise variance) of the data so far."""
        return 0.0 if self.solver is None else self.solver.information_gain()


class GaussianProcess(Posterior):
    """A GP whose hyperparameters are refitted as the data grows.

    Args:
        kernel, width, noise: As for ``Posterior``.
        careful: Fit to convergence after a large batch.
    """

    def __init__(
        self, kernel: Kernel, width: int, *, noise: float | None = None, careful: bool = False
    ) -> None:
        super().__init__(kernel, width, noise=noise)
        self._careful = careful
        self._max_basis = MAX_INPUTS if noise == 0 else MAX_NOISY_INPUTS
        self._refit_at = 1.0

    def update(self, inputs: Floats, targets: Floats) -> None:
        samples = self.samples
        known = len(samples)
        samples.add(inputs, targets)
        # Without noise, repeated inputs add no information.
        size = len(samples) if self.noise == 0 else samples.counts.sum()
        if size >= self._refit_at:
            self._refit_at = size * GROWTH
            self._refit(afresh=self._careful and len(targets) > known + ITERATIONS)
            self.solver = solve(self.prior, *self.data(), self._max_basis)
        else:
            self._extend(known, all_new=len(targets) == len(samples) - known)

    def _refit(self, afresh: bool) -> None:
        """Maximise the posterior of the hyperparameters, starting from their last values.

        A few steps suffice while the data grows slowly. Pass ``afresh`` after a large batch.
        """
        inputs = self.samples.inputs
        means = self.samples.means
        self.offset = float(means.mean())
        # A pseudo-observation keeps the scale positive: equal targets do not prove a constant.
        squares = np.square(means - self.offset).sum() + PRIOR_STD**2
        self.scale = math.sqrt(squares / len(means))
        evidence = self.evidence(hashed_sample(inputs, MAX_FITTED_INPUTS))
        self.parameters = evidence.maximise(
            self.parameters, FRESH_ITERATIONS if afresh else ITERATIONS
        )[0]

    def _extend(self, known: int, all_new: bool) -> None:
        """Add the new data to the solver, which stays exact or sparse until the next refit."""
        solver = self.solver
        inputs, targets, nugget = self.data()
        if isinstance(solver, Sparse) and all_new and len(solver.basis) == self._max_basis:
            solver.extend(inputs, targets, nugget)
        elif isinstance(solver, Sparse):
            candidates = np.vstack([solver.basis, inputs[known:][: self._max_basis]])
            basis = inducing_points(self.prior, candidates, nugget, self._max_basis)
            self.solver = Sparse(self.prior, inputs, targets, nugget, basis)
        elif isinstance(solver, Exact) and all_new and len(inputs) == known + 1:
            solver.extend(inputs, targets, nugget)
        else:
            self.solver = Exact(self.prior, inputs, targets, nugget)
