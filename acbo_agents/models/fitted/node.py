"""One node of a fitted graph: what it is expected to be, and what its children then see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_agents.models.fitted.fitting import Fit
from acbo_agents.models.fitted.support import Support
from acbo_agents.models.noise import sliced
from acbo_envs.graph import Floats, Ints, Node

WORLDS = 64
_LARGEST_LOG = 5.0  # beyond the largest value, so that a vague fit cannot overflow


class Outcome(NamedTuple):
    """A node in each world, for each action and particle.

    Attributes:
        expected: Before its own noise.
        doubt: The standard deviation of that, within a world's hyperparameters.
        variance: Of its own noise.
        value: What its children see.
    """

    expected: Floats
    doubt: Floats
    variance: Floats
    value: Floats


@dataclass(frozen=True)
class FittedNode:
    """A node with all that the rounds say of it.

    Attributes:
        encode: From rows of its parents to the inputs of ``fit``.
        rows: The rounds that it is fitted to, in the order of ``parents``, ``values`` and ``fit``.
        wild: The rounds whose readings were left out.
        noisy: Whether its noise is worth averaging over.
    """

    node: Node
    encode: Callable[[Floats], Floats]
    fit: Fit
    support: Support
    rows: Ints
    parents: Floats
    values: Floats
    wild: Ints
    noisy: bool

    @property
    def scatters(self) -> bool:
        """Whether its children see anything other than its expected value."""
        return self.noisy or self.support.levels is not None

    @cached_property
    def _offsets(self) -> Floats:
        """Steady rows weigh most in a fit, and pull the mean of scattered ones toward theirs."""
        return self.fit.noise.offsets * (self.node.mechanism is None)

    @cached_property
    def held_out(self) -> Floats:
        """The expected value in each round, from the other rounds."""
        fit = self.fit
        mean = fit.mean + self._offsets[fit.noise.pool]
        return self._expected(mean, self._atoms(1)[1][0, fit.noise.pool])

    @cached_property
    def errors(self) -> Floats:
        """The held-out errors, in the standard deviations that the fit gave them."""
        values = np.log(self.fit.sign * self.values) if self.fit.sign else self.values
        return (self.fit.sign or 1) * (values - self.fit.mean) / self.fit.std

    def run(
        self, parents: Sequence[Floats], errors: Floats, chances: Floats | None = None
    ) -> Outcome:
        """Arrays broadcast to the shape (worlds, actions, particles). One world is the best guess.

        Args:
            errors: By how many standard deviations the mechanism is off.
            chances: From 0 to 1, what the noise is; None to leave it out.
        """
        worlds = len(errors)
        mean, std, pool = self._moments(parents, worlds)
        atoms, smear = self._atoms(worlds)
        world = np.arange(worlds)[:, None, None]
        expected = self._expected(mean + std * errors, smear[world, pool])
        scale = np.abs(expected) if self.fit.sign else np.ones((1, 1, 1))
        variance = scale**2 * atoms.var(axis=2)[world, pool]
        if chances is None:
            value = expected.clip(self.support.low, self.support.high)
        else:
            atoms = sliced(atoms, chances.size)
            arrays = np.broadcast_arrays(expected, scale, world * atoms.shape[1] + pool, chances)
            flat = atoms.reshape(-1, atoms.shape[2])
            value = self.support.scattered(flat, *map(np.ravel, arrays)).reshape(arrays[0].shape)
        return Outcome(expected, std * scale, variance, value)

    def error_draws(self, parents: Sequence[Floats], rng: np.random.Generator) -> Floats:
        """``errors`` for ``WORLDS`` worlds, in mirrored pairs. They are alike at nearby parents."""
        rows, shape = _as_rows(parents)
        first, position = distinct_rows(rows[0])
        covariance = self.fit.regression.covariance(self.encode(rows[0][first]))
        variances, directions = np.linalg.eigh(covariance)
        root = (directions * np.sqrt(variances.clip(1e-12 * abs(variances[-1]) + 1e-300)))[:, ::-1]
        # Orthogonal weights, so that few draws have the variance of the main directions exactly.
        pairs = WORLDS // 2
        blocks = -(-len(root) // pairs)
        weights = np.hstack([*np.linalg.qr(rng.standard_normal((blocks, pairs, pairs)))[0]])
        half = weights[:, : len(root)] @ root.T
        half /= np.sqrt(np.mean(half**2, axis=0))
        return np.stack([half, -half], axis=1)[..., position].reshape(WORLDS, *shape[1:])

    def _moments(self, parents: Sequence[Floats], worlds: int) -> tuple[Floats, Floats, Ints]:
        """The members share out the worlds, and each is asked once per distinct row."""
        regression = self.fit.regression
        rows, shape = _as_rows(parents)
        members = min(worlds, len(regression.noises)) if worlds > 1 else 1
        answers = []
        for member in range(members):
            if len(rows) > 1 or not member:
                own = np.array_split(rows, members)[member]
                own = own.reshape(len(own) * rows.shape[1], len(parents))
                first, position = distinct_rows(own)
                inputs = self.encode(own[first])
            mean, std = regression.predict(inputs, member)
            pool = self.fit.noise.pools_at(np.column_stack([inputs, mean]))
            mean = mean + self._offsets[pool]
            answers.append(np.array([mean, std, pool])[:, position].reshape(3, -1, *shape[1:]))
        joined = np.concatenate(answers, axis=1)
        mean, std, pool = joined.repeat(worlds // joined.shape[1] if members > 1 else 1, axis=1)
        return mean, std, pool.astype(np.int64)

    def _atoms(self, worlds: int) -> tuple[Floats, Floats]:
        """The noise for each world and pool, and what it adds to the mean under a logarithm."""
        atoms = self.fit.noise.atoms[None]
        if worlds > 1:
            noises = self.fit.regression.noises
            factors = noises[np.arange(worlds) * len(noises) // worlds] / (noises[0] or 1.0)
            atoms = self._resampled[:worlds] * factors[:, None, None]
        if not self.fit.sign:
            return atoms, np.ones(atoms.shape[:2])
        smear = np.exp(atoms).mean(axis=2)  # Duan (1983)
        return np.sort(self.fit.sign * (np.exp(atoms) / smear[..., None] - 1)), smear

    @cached_property
    def _resampled(self) -> Floats:
        if not self.noisy:
            return self.fit.noise.atoms[None].repeat(WORLDS, axis=0)
        return self.fit.noise.resampled(WORLDS, np.random.default_rng(0))

    def _expected(self, mean: Floats, smear: Floats) -> Floats:
        if sign := self.fit.sign:
            most = np.log(np.abs(self.values).max()) + _LARGEST_LOG
            return sign * np.exp(np.minimum(mean, most)) * smear
        return mean


def _as_rows(parents: Sequence[Floats]) -> tuple[Floats, tuple[int, ...]]:
    """Shape (worlds, rows, parents), and the shape that the arrays broadcast to."""
    shape = np.broadcast_shapes((1, 1, 1), *(values.shape for values in parents))
    rows = np.empty((*shape, len(parents)))
    for column, values in enumerate(parents):
        rows[..., column] = values
    return rows.reshape(shape[0], shape[1] * shape[2], len(parents)), shape
