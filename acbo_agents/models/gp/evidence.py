"""The marginal likelihood and the posterior of a GP's hyperparameters."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize

from acbo_agents.models.gp.kernels import Kernel, Prior
from acbo_agents.models.gp.solvers import JITTER, cholesky
from acbo_envs.graph import Floats

NOISE = Prior(math.log(0.05), 2.0, math.log(1e-6), math.log(10))  # on the log noise variance


class Evidence:
    """The posterior of the log hyperparameters: the kernel's, then the noise's if it is learned.

    Args:
        targets: The standardised mean at each of the distinct ``inputs``.
        weights: The noise variance over each mean's variance; if homoscedastic, its sample count.
        scatter, repeats: The weighted sum of squares of repeated samples about their means, and its
            degrees of freedom.
        noise: The noise variance, or None to learn it.
    """

    def __init__(
        self,
        kernel: Kernel,
        inputs: Floats,
        targets: Floats,
        weights: Floats,
        scatter: float,
        repeats: float,
        noise: float | None,
    ) -> None:
        self._gram = kernel.gram(inputs)
        self._size = len(kernel.priors)
        self._noise = noise
        self._targets = targets
        self._weights = weights
        self._scatter = scatter
        self._repeats = repeats
        priors = np.reshape([*kernel.priors, NOISE] if noise is None else kernel.priors, (-1, 4))
        self.prior_mean = priors[:, 0]
        self._prior_std = priors[:, 1]
        self._bounds = priors[:, 2:]

    def maximise(
        self, start: Floats, iterations: int, tilt: Floats | float = 0.0
    ) -> tuple[Floats, float]:
        """Return the MAP estimate and its negative log posterior. ``tilt`` adds a linear term."""

        def loss(parameters: Floats) -> tuple[float, Floats]:
            value, gradient = self._likelihood(parameters)
            z = (parameters - self.prior_mean) / self._prior_std
            value += z @ z / 2 - (tilt * (parameters - start)).sum()
            return value, gradient + z / self._prior_std - tilt

        if not len(self._bounds):
            return start, loss(start)[0]
        options = {"maxiter": iterations, "ftol": 1e-4}
        bounds = Bounds(*self._bounds.T)
        best = minimize(loss, start, jac=True, bounds=bounds, options=options)
        return best.x, best.fun

    def draw(self, best: Floats, iterations: int, rng: np.random.Generator) -> Floats:
        """Return an approximate posterior sample, by perturb-and-MAP (Papandreou and Yuille 2010).

        The loss gets a linear term: its gradient under simulated data and a resampled prior mean.
        The covariance of that gradient is the expected Hessian of the loss.
        """
        tilt = self._likelihood(best, rng)[1] + rng.standard_normal(len(best)) / self._prior_std
        return self.maximise(best, iterations, tilt)[0]

    def _likelihood(
        self, parameters: Floats, simulate: np.random.Generator | None = None
    ) -> tuple[float, Floats]:
        """Return the negative log marginal likelihood, up to a constant, and its gradient."""
        matrix, pullback = self._gram(parameters[: self._size])
        noise = math.exp(parameters[-1]) if self._noise is None else self._noise
        targets = self._targets
        scatter = self._scatter
        factor = cholesky(matrix, noise / self._weights + JITTER)
        if simulate:
            targets = factor @ simulate.standard_normal(len(targets))
            scatter = 2 * noise * simulate.gamma(self._repeats / 2)
        half_log_determinant = np.log(factor.diagonal()).sum()
        whitener = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        inverse = whitener.T @ whitener
        solved = inverse @ targets
        inverse -= solved[:, None] * solved
        value = targets @ solved / 2 + half_log_determinant
        slopes = inverse / 2
        gradient = pullback(slopes)
        if self._noise is None:  # the scatter of merged repeats also informs the noise
            value += (self._repeats * parameters[-1] + scatter / noise) / 2
            slope = slopes.diagonal() @ (noise / self._weights)
            gradient = np.append(gradient, slope + (self._repeats - scatter / noise) / 2)
        return value, gradient
