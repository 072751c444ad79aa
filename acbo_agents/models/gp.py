"""Gaussian-process regression for many small updates."""

import math

import numpy as np

from acbo_agents.data.arrays import hashed_sample
from acbo_agents.models.kernels import Kernel
from acbo_agents.models.posterior import PRIOR_STD, Posterior
from acbo_agents.models.samples import cells_of, stratified_sample
from acbo_agents.models.solvers import Exact, Sparse, inducing_points, solve
from acbo_envs.graph import Floats

GROWTH = 1.15  # data growth between refits; all refits then cost a few times the last one
ITERATIONS = 10  # L-BFGS iterations of a warm-started refit
FRESH_ITERATIONS = 60  # L-BFGS iterations after a large batch
MAX_INPUTS = 1000  # the most training or inducing points of a noise-free GP
MAX_NOISY_INPUTS = 160  # the same limit for a noisy GP, where fine detail matters less
MAX_FITTED_INPUTS = 160  # the most inputs that hyperparameters are fitted on, at cubic cost


class GaussianProcess(Posterior):
    """A GP whose hyperparameters are refitted as the data grows.

    Args:
        kernel, width, noise: As for ``Posterior``.
        careful: Fit from several starts after a large batch. Under noise, also weigh grid cells
            equally, so that the cluster of inputs from a favourite action does not dominate.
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

    def refit_next(self) -> None:
        """Have the next update fit the hyperparameters, however little it adds."""
        self._refit_at = 0

    def _refit(self, afresh: bool) -> None:
        """Maximise the posterior of the hyperparameters, starting from their last values.

        A few steps suffice while the data grows slowly. Pass ``afresh`` after a large batch.
        """
        inputs = self.samples.inputs
        means = self.samples.means
        stratify = self._careful and self.noise != 0
        if stratify:
            cells = cells_of(inputs)
            means = np.bincount(cells, means) / np.bincount(cells)
        self.offset = float(means.mean())
        # A pseudo-observation keeps the scale positive: equal targets do not prove a constant.
        squares = np.square(means - self.offset).sum() + PRIOR_STD**2
        self.scale = math.sqrt(squares / len(means))
        sample = stratified_sample if stratify else hashed_sample
        evidence = self.evidence(sample(inputs, MAX_FITTED_INPUTS))
        starts = evidence.starts_from(self.parameters) if afresh else [self.parameters]
        self.parameters = evidence.maximise(starts, FRESH_ITERATIONS if afresh else ITERATIONS)[0]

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
