"""Regressions of a node's mean on its encoded parents, with their epistemic uncertainty."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Protocol

import numpy as np

from acbo_agents.data.arrays import hashed_sample
from acbo_agents.models import Model
from acbo_agents.models.gp.evidence import Evidence
from acbo_agents.models.gp.kernels import Kernel
from acbo_agents.models.gp.process import FRESH_ITERATIONS, Posterior
from acbo_agents.models.gp.solvers import JITTER, Solver, solve
from acbo_agents.models.noise import root_mean_square
from acbo_envs.graph import Floats, from_unit, to_unit

MAX_FITTED = 500  # the most distinct inputs that hyperparameters are fitted on
DRAW_ITERATIONS = 8  # L-BFGS iterations from the MAP estimate to each hyperparameter sample
MEMBERS = 8  # the largest ensemble, in sets of hyperparameters
# Beyond this many distinct inputs, the ensemble halves with each doubling: the posterior narrows.
FEW_INPUTS = 80
FOLDS = 5  # cross-validation folds


class Regression(Protocol):
    """An ensemble of one or more equally weighted fits, its *members*. The first is the MAP fit."""

    @property
    def noises(self) -> Floats:
        """Each member's standard deviation of the noise."""

    @property
    def size(self) -> int:
        """The approximate number of training or inducing points that a prediction uses."""

    def predict(self, inputs: Floats, member: int = 0) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation at each row."""

    def covariance(self, inputs: Floats) -> Floats:
        """Return the posterior covariance between each pair of rows, up to a constant factor."""

    def held_out(self) -> tuple[Floats, Floats, Floats]:
        """Return each row's held-out mean, that mean's variance, and the noise variance."""


class Ensemble:
    """GPs that differ in their hyperparameters.

    Args:
        noise: The noise's standard deviation, or None to learn it.
        relative: The noise variance in each row, as a multiple of the overall one.
        start: Hyperparameters of an earlier fit to start from.
        members: Sets of hyperparameters to use instead of fitting any.
        most: The most training or inducing points that a prediction uses.

    Attributes:
        loss: The negative log posterior of the values, to compare fits by.
        copies: For each row, how many rows have its input.
        distinct: How many distinct inputs there are.
    """

    def __init__(
        self,
        kernel: Kernel,
        inputs: Floats,
        values: Floats,
        noise: float | None,
        most: int,
        relative: Floats | None = None,
        start: Floats | None = None,
        members: list[Floats] | None = None,
    ) -> None:
        self._gp = gp = Posterior(kernel, inputs.shape[1], noise=noise)
        gp.offset = float(values.mean())
        gp.scale = float(values.std()) if np.ptp(values) else noise or abs(gp.offset) or 1.0
        self._values = values
        self._input_index = gp.samples.add(inputs, values)
        # Recompute the sums of squares: one pass loses precision when the values are far from 0.
        squares = np.square(values - gp.samples.means[self._input_index])
        gp.samples.scatters[:] = np.bincount(self._input_index, squares)
        self.copies = gp.samples.counts[self._input_index]
        self.distinct = len(gp.samples)
        self._relative = np.ones(self.distinct)
        self._relative[self._input_index] = 1 if relative is None else relative
        gp.relative = self._relative
        self._max_basis = most
        if members:
            gp.parameters = members[0]
            self.members = members
        else:
            self.loss = self._fit(start)

    def _evidence(self) -> Evidence:
        """Build the evidence anew each time: it is large, and its closures cannot be pickled."""
        chosen = hashed_sample(self._gp.samples.inputs, MAX_FITTED)
        return self._gp.evidence(
            chosen, learn_noise=self.distinct > MAX_FITTED and self._gp.noise != 0
        )

    def _fit(self, start: Floats | None) -> float:
        gp = self._gp
        evidence = self._evidence()
        start = evidence.prior_mean if start is None else start[: len(evidence.prior_mean)]
        gp.parameters, loss = evidence.maximise(start, FRESH_ITERATIONS)
        return loss + (self.distinct if gp.noise == 0 else len(self._values)) * np.log(gp.scale)

    @property
    def parameters(self) -> Floats:
        """The most probable hyperparameters."""
        return self._gp.parameters

    @cached_property
    def members(self) -> list[Floats]:
        halvings = max(0, int(np.ceil(np.log2(self.distinct / FEW_INPUTS))))
        others = (MEMBERS >> halvings) - 1
        if others < 1:
            return [self.parameters]
        evidence = self._evidence()
        rng = np.random.default_rng(0)
        draws = [evidence.draw(self.parameters, DRAW_ITERATIONS, rng) for _ in range(others)]
        return [self.parameters, *draws]

    @cached_property
    def _others(self) -> list[Posterior]:
        """A GP for each member but the first, on the same data."""
        others = []
        for parameters in self.members[1:]:
            gp = copy(self._gp)
            gp.parameters = parameters
            gp.solver = None
            others.append(gp)
        return others

    def _solved(self, gp: Posterior) -> Solver:
        if gp.solver is None:
            gp.solver = solve(gp.prior, *gp.data(), self._max_basis)
        return gp.solver

    @cached_property
    def noises(self) -> Floats:
        return self._gp.scale * np.sqrt([gp.noise_variance for gp in (self._gp, *self._others)])

    @property
    def size(self) -> int:
        return len(self._solved(self._gp).basis)

    def predict(self, inputs: Floats, member: int = 0) -> tuple[Floats, Floats]:
        gp = self._others[member - 1] if member else self._gp
        self._solved(gp)
        return gp.predict(inputs)

    def covariance(self, inputs: Floats) -> Floats:
        return self._solved(self._gp).covariance(inputs)

    def held_out(self) -> tuple[Floats, Floats, Floats]:
        gp = self._gp
        mean, variance = (moment[self._input_index] for moment in self._solved(gp).held_out())
        noise = gp.noise_variance * self._relative[self._input_index]
        # The solver left out all rows at an input, so condition again on the other repeats there.
        sums = self.copies * gp.standardised(gp.samples.means[self._input_index])
        others = sums - gp.standardised(self._values)
        gain = variance / (variance * (self.copies - 1) + noise + JITTER)
        mean = mean + gain * (others - (self.copies - 1) * mean)
        variance = gain * (noise + JITTER) + JITTER
        return gp.offset + gp.scale * mean, gp.scale**2 * variance, gp.scale**2 * noise


class UsersModel:
    """Adapts a user's ``Model``, which expects targets scaled to [0, 1]."""

    def __init__(
        self,
        new_model: Callable[[], Model],
        inputs: Floats,
        values: Floats,
        noise: float | None,
        ends: tuple[float, float],
    ) -> None:
        self._new_model = new_model
        self._inputs = inputs
        self._values = values
        self._ends = ends
        self._model = self._trained(np.ones(len(values), dtype=bool))
        self.size = MAX_FITTED
        self._held_out = np.empty((2, len(values)))
        folds = np.arange(len(values)) % FOLDS
        for fold in np.unique(folds):
            model = self._trained(folds != fold) if len(values) > 1 else self._model
            self._held_out[:, folds == fold] = self._in_units(model, inputs[folds == fold])
        errors = values - self.predict(inputs)[0]
        self.noises = np.array([root_mean_square(errors) if noise is None else noise])

    def _trained(self, rows: np.ndarray) -> Model:
        model = self._new_model()
        if rows.any():
            model.update(self._inputs[rows], to_unit(self._values[rows], self._ends))
        return model

    def _in_units(self, model: Model, inputs: Floats) -> tuple[Floats, Floats]:
        mean, std = model.predict(inputs)
        return from_unit(mean, self._ends), std * np.ptp(self._ends)

    def predict(self, inputs: Floats, member: int = 0) -> tuple[Floats, Floats]:
        return self._in_units(self._model, inputs)

    def covariance(self, inputs: Floats) -> Floats:
        return np.ones((len(inputs), len(inputs)))  # unknown, so assume full correlation

    def held_out(self) -> tuple[Floats, Floats, Floats]:
        mean, std = self._held_out
        return mean, std**2 + JITTER * np.ptp(self._ends) ** 2, np.full(len(mean), self.noises**2)


class Guess:
    """A wide constant prediction over its range, for a node that has only ever been set."""

    noises = np.zeros(1)
    size = 1

    def __init__(self, ends: tuple[float, float]) -> None:
        self._mean = np.mean(ends)
        self._std = np.ptp(ends) / 2

    def predict(self, inputs: Floats, member: int = 0) -> tuple[Floats, Floats]:
        return np.full(len(inputs), self._mean), np.full(len(inputs), self._std)

    def covariance(self, inputs: Floats) -> Floats:
        return np.ones((len(inputs), len(inputs)))

    def held_out(self) -> tuple[Floats, Floats, Floats]:
        return np.empty(0), np.empty(0), np.empty(0)


class Formula:
    """A known mechanism, which takes its parents without encoding."""

    size = 1

    def __init__(
        self, mean: Callable[[Floats], Floats], inputs: Floats, values: Floats, noise: float | None
    ) -> None:
        self._mean = mean
        self._spread = float(values.std()) if len(values) else 0.0
        self._fitted = mean(inputs) if len(values) else values
        self.noises = np.array(
            [root_mean_square(values - self._fitted) if noise is None else noise]
        )

    def predict(self, inputs: Floats, member: int = 0) -> tuple[Floats, Floats]:
        return self._mean(inputs), np.zeros(len(inputs))

    def covariance(self, inputs: Floats) -> Floats:
        return np.zeros((len(inputs), len(inputs)))

    def held_out(self) -> tuple[Floats, Floats, Floats]:
        variance = np.full(len(self._fitted), JITTER * (self._spread or 1.0) ** 2)
        noise = np.full(len(self._fitted), self.noises[0] ** 2)
        return self._fitted, variance, noise
