"""A node's mean as a function of its encoded parents, with the doubt about it."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Protocol

import numpy as np

from acbo_agents.data.arrays import hashed_sample
from acbo_agents.models import Model
from acbo_agents.models.evidence import Evidence
from acbo_agents.models.kernels import Kernel
from acbo_agents.models.noise import root_mean_square
from acbo_agents.models.posterior import Posterior
from acbo_agents.models.solvers import JITTER, Solver, solve
from acbo_envs.graph import Floats, from_unit, to_unit

MOST_FITTED = 500  # distinct inputs that hyperparameters are fitted on
ITERATIONS = 60  # of L-BFGS, for the most probable hyperparameters
DRAW_ITERATIONS = 8  # and from there to each other set
MEMBERS = 8  # the most sets of hyperparameters
# Up to so many distinct inputs keep all sets. More leave less doubt, so twice as many get half.
FEW_INPUTS = 80
FOLDS = 5


class Regression(Protocol):
    """One or several equally plausible fits, its *members*. The first is the most plausible."""

    @property
    def noises(self) -> Floats:
        """Each member's standard deviation of the noise."""

    @property
    def size(self) -> int:
        """About how many inputs a prediction is made from."""

    def predict(self, inputs: Floats, member: int = 0) -> tuple[Floats, Floats]:
        """The mean, and its standard deviation."""

    def covariance(self, inputs: Floats) -> Floats:
        """Between the errors of the mean at each pair of rows, up to a factor."""

    def held_out(self) -> tuple[Floats, Floats, Floats]:
        """For each row had it been left out: the mean, its variance, and that of the noise."""


class Ensemble:
    """GPs that differ in their hyperparameters.

    Args:
        noise: Its standard deviation, or None to learn it.
        relative: The noise's variance in each row, as a multiple of its usual one.
        errors: Of an earlier fit. Where hyperparameters come from a sample of the inputs, rows with
            large ones count less there, and the ``noise`` is learned there afresh.
        start: Hyperparameters of an earlier fit to start from.
        members: Sets of hyperparameters to take as they are, in place of fitting any.
        most: The most inputs that a prediction is made from.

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
        errors: Floats | None = None,
        start: Floats | None = None,
        members: list[Floats] | None = None,
    ) -> None:
        self._gp = gp = Posterior(kernel, inputs.shape[1], noise=noise)
        gp.offset = float(values.mean())
        gp.scale = float(values.std()) if np.ptp(values) else noise or abs(gp.offset) or 1.0
        self._values = values
        self._place = gp.samples.add(inputs, values)
        # A second pass, since one alone loses the scatter of values that are far from 0.
        squares = np.square(values - gp.samples.means[self._place])
        gp.samples.scatters[:] = np.bincount(self._place, squares)
        self.copies = gp.samples.counts[self._place]
        self.distinct = len(gp.samples)
        self._relative = np.ones(self.distinct)
        self._relative[self._place] = 1 if relative is None else relative
        gp.relative = self._relative
        self._damping = None
        if self.distinct > MOST_FITTED and noise != 0:
            by_row = _damping(values if errors is None else errors)
            self._damping = np.bincount(self._place, by_row) / gp.samples.counts
        self._most = most
        if members:
            gp.parameters = members[0]
            self.members = members
        else:
            self.loss = self._fit(start)

    def _evidence(self) -> Evidence:
        """It is not kept, for it is large and holds closures that cannot be pickled."""
        chosen = hashed_sample(self._gp.samples.inputs, MOST_FITTED)
        return self._gp.evidence(chosen, self._damping)

    def _fit(self, start: Floats | None) -> float:
        gp = self._gp
        evidence = self._evidence()
        if start is None:
            starts = evidence.starts_from(evidence.prior_mean)
        else:
            starts = [start[: len(evidence.prior_mean)]]
        gp.parameters, loss = evidence.maximise(starts, ITERATIONS)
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
        """A GP for each member but the first, on the same samples."""
        others = []
        for parameters in self.members[1:]:
            gp = copy(self._gp)
            gp.parameters = parameters
            gp.solver = None
            others.append(gp)
        return others

    def _solved(self, gp: Posterior) -> Solver:
        if gp.solver is None:
            gp.solver = solve(gp.prior, *gp.data(), self._most)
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
        mean, variance = (moment[self._place] for moment in self._solved(gp).held_out())
        noise = gp.noise_variance * self._relative[self._place]
        # The other rows at the same input then correct what the other inputs say.
        sums = self.copies * gp.standardised(gp.samples.means[self._place])
        others = sums - gp.standardised(self._values)
        gain = variance / (variance * (self.copies - 1) + noise + JITTER)
        mean = mean + gain * (others - (self.copies - 1) * mean)
        variance = gain * (noise + JITTER) + JITTER
        return gp.offset + gp.scale * mean, gp.scale**2 * variance, gp.scale**2 * noise


def _damping(errors: Floats) -> Floats:
    """Huber's factors on the noise's variance. One far value would pass for fine detail."""
    sizes = np.abs(errors - np.median(errors))
    return np.maximum(1, sizes / (2 * np.quantile(sizes, 0.9) or np.inf)) ** 2


class UsersModel:
    """A ``Model`` of the user's, which is promised values on the unit interval."""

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
        self.size = MOST_FITTED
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
        return np.ones((len(inputs), len(inputs)))  # it may err alike everywhere

    def held_out(self) -> tuple[Floats, Floats, Floats]:
        mean, std = self._held_out
        return mean, std**2 + JITTER * np.ptp(self._ends) ** 2, np.full(len(mean), self.noises**2)


class Guess:
    """For a node that has only ever been set: anything like the values that it was set to."""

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
    """A known mechanism, whose inputs are its parents as they are."""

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
        variances = JITTER * (self._spread or 1.0) ** 2, self.noises[0] ** 2
        doubt, noise = (np.full(len(self._fitted), variance) for variance in variances)
        return self._fitted, doubt, noise
