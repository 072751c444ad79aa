"""A Gaussian process under one set of hyperparameters."""

import math

import numpy as np

from acbo_agents.models.evidence import NOISE, Evidence
from acbo_agents.models.kernels import Kernel
from acbo_agents.models.samples import Samples
from acbo_agents.models.solvers import JITTER, Covariance, Solver
from acbo_envs.graph import Floats, Ints

PRIOR_STD = 0.3  # about the standard deviation of a uniform distribution on [0, 1]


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

    def evidence(self, chosen: Ints, damping: Floats | None = None) -> Evidence:
        """Return the posterior of ``parameters``, given the ``chosen`` distinct inputs.

        Args:
            damping: Extra factors on the noise variance. With them, the noise is always learned.
        """
        samples = self.samples
        relative = self.relative if damping is None else self.relative * damping
        return Evidence(
            self.kernel,
            samples.inputs[chosen],
            self.standardised(samples.means[chosen]),
            (self.counts / relative)[chosen],
            (samples.scatters / relative)[chosen].sum() / self.scale**2,
            (self.counts[chosen] - 1).sum(),
            None if self.noise is None or damping is not None else self.noise_variance,
        )

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        if self.solver is None:
            mean = np.zeros(len(inputs))
            variance = self.prior.diagonal(inputs)
        else:
            mean, variance = self.solver.predict(inputs)
        return self.offset + self.scale * mean, self.scale * np.sqrt(variance)

    def information_gain(self) -> float:
        """Return ½ log det(I + K / noise variance) of the data so far."""
        return 0.0 if self.solver is None else self.solver.information_gain()
