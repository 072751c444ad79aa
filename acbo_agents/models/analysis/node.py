"""One node of a fitted graph: its mean, its noise, and what its children see."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_agents.data.sharing import with_member
from acbo_agents.models.analysis.fitting import Fit
from acbo_agents.models.analysis.support import Support
from acbo_agents.models.noise import gaussian_atoms, sliced
from acbo_envs.graph import Floats, Ints, Node

POSTERIOR_SAMPLES = 64  # the number of posterior samples
_BATCH = 128  # about how many rows have their covariance computed at a time
_MAX_LOG_EXCESS = 5.0  # caps log predictions this far above the largest value, against overflow


class Outcome(NamedTuple):
    """A node's prediction for each posterior sample, action and particle.

    Attributes:
        expected: Its value before its own noise.
        std: The posterior standard deviation of ``expected``, given the sample's hyperparameters.
        variance: The variance of its own noise.
        value: The value that is passed to its children.
    """

    expected: Floats
    std: Floats
    variance: Floats
    value: Floats


class _Moments(NamedTuple):
    """The posterior mean and std, and the noise's scale and pool, all on the modelled scale."""

    mean: Floats
    std: Floats
    size: Floats
    pool: Ints


@dataclass(frozen=True)
class FittedNode:
    """A node with its fitted mean, noise and support.

    Attributes:
        encode: Maps rows of its parents to the inputs of ``fit``.
        rows: The rounds that it is fitted to, in the order of ``parents``, ``values`` and ``fit``.
        outliers: The rounds that were left out as outliers.
        noisy: Whether its noise is worth averaging over.
        classes: If it has only a few levels, a model of the probability of each but the lowest and
            the highest. The probabilities of those two then follow from its mean.
    """

    node: Node
    encode: Callable[[Floats], Floats]
    fit: Fit
    support: Support
    rows: Ints
    parents: Floats
    values: Floats
    outliers: Ints
    noisy: bool
    classes: Sequence["FittedNode"] = ()

    def member(self, node: Node, index: int, own: np.ndarray, rounds: Ints) -> "FittedNode":
        """Return the part of a pooled node that is one of its members.

        Args:
            index: The member's label among the pooled node's inputs.
            own: A mask of the pooled samples that are the member's.
            rounds: The round of each pooled sample.
        """
        rows = own[self.rows]
        return replace(
            self,
            node=node,
            encode=partial(_encode_member, self.encode, index),
            fit=self.fit.on_rows(rows),
            rows=rounds[self.rows[rows]],
            parents=self.parents[rows, :-1],
            values=self.values[rows],
            outliers=rounds[self.outliers[own[self.outliers]]],
            classes=[level.member(node, index, own, rounds) for level in self.classes],
        )

    @property
    def scatters(self) -> bool:
        """Whether its children see anything other than its expected value."""
        return self.noisy or self.support.levels is not None

    @cached_property
    def _offsets(self) -> Floats:
        """Each pool's bias correction: low-noise rows dominate a fit, and bias it for the rest."""
        return self.fit.noise.offsets * (self.node.mechanism is None)

    @cached_property
    def held_out(self) -> Floats:
        """The expected value in each round, predicted from the other rounds."""
        fit = self.fit
        mean = fit.mean + self._offsets[fit.noise.pool]
        return self._expected(mean, self._atoms(1)[1][0, fit.noise.pool])

    @cached_property
    def errors(self) -> Floats:
        """The held-out errors, divided by their predictive standard deviations."""
        return (
            (self.fit.sign or 1) * (self._on_fits_scale(self.values) - self.fit.mean) / self.fit.std
        )

    def _on_fits_scale(self, values: Floats) -> Floats:
        return np.log(np.maximum(self.fit.sign * values, 1e-300)) if self.fit.sign else values

    def tested_on(self, parents: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Return ``held_out`` and ``errors`` for rounds that the node was not fitted to."""
        moments = self._moments(list(parents.T[:, None, :, None]), 1)
        mean, std, size = (part.ravel() for part in moments[:3])
        pool = moments.pool.ravel()
        spread = np.hypot(std, size * np.sqrt(self.fit.noise.variances[pool])) + 1e-300
        errors = (self.fit.sign or 1) * (self._on_fits_scale(values) - mean) / spread
        return self._expected(mean, self._atoms(1)[1][0, pool]) + np.zeros(len(values)), errors

    def run(
        self, parents: Sequence[Floats], errors: Floats, chances: Floats | None = None
    ) -> Outcome:
        """Predict the node. Arrays broadcast to the shape (posterior samples, actions, particles).

        Args:
            errors: Each sample's deviation from the posterior mean, in standard deviations. With a
                single sample, the MAP hyperparameters are used.
            chances: The quantiles of the noise, from 0 to 1; None to leave the noise out.
        """
        n_samples = len(errors)
        mean, std, size, pool = self._moments(parents, n_samples)
        atoms, smear = self._atoms(n_samples)
        sample = np.arange(n_samples)[:, None, None]
        expected = self._expected(mean + std * errors, smear[sample, pool])
        unit = np.abs(expected) if self.fit.sign else np.ones((1, 1, 1))
        scale = unit * size
        variance = scale**2 * atoms.var(axis=2)[sample, pool]
        if chances is None:
            value = expected.clip(self.support.low, self.support.high)
        elif self.support.levels:
            shares = [
                level.run(parents, self._normals(n_samples, i)).expected
                for i, level in enumerate(self.classes, 1)
            ]
            value = self.support.classified(expected, shares, chances)
        else:
            atoms = sliced(atoms, chances.size)
            arrays = np.broadcast_arrays(expected, scale, sample * atoms.shape[1] + pool, chances)
            flat = atoms.reshape(-1, atoms.shape[2])
            value = self.support.scattered(flat, *map(np.ravel, arrays)).reshape(arrays[0].shape)
        return Outcome(expected, std * unit, variance, value)

    def error_draws(
        self, parents: Sequence[Floats], samples: int, rng: np.random.Generator, joint: bool
    ) -> Floats:
        """Draw a set of ``errors`` per posterior sample, correlated and in antithetic pairs.

        Args:
            joint: Whether to correlate them across actions as well as particles, which is slower.
        """
        rows, shape = _as_rows(parents)
        blocks = rows.reshape(1 if joint else shape[1], -1 if parents else 1, len(parents))
        # A single standardised error is the same draw whatever the parents are.
        blocks = blocks[:1] if blocks.shape[1] == 1 else blocks
        # Orthogonal weights make even a few draws match the leading principal variances exactly.
        pairs = samples // 2
        count = -(-blocks.shape[1] // pairs)
        weights = np.hstack([*np.linalg.qr(rng.standard_normal((count, pairs, pairs)))[0]])
        # One call for many small blocks is far faster than a call for each.
        batches = np.array_split(blocks, min(len(blocks), blocks[..., :1].size // _BATCH + 1))
        half = np.hstack([self._correlated(batch, weights) for batch in batches])
        return np.stack([half, -half], axis=1).reshape(samples, -1, shape[2])

    def _correlated(self, blocks: Floats, weights: Floats) -> Floats:
        """Return standardised draws that are correlated within each block of rows."""
        count, size, width = blocks.shape
        whole = self.fit.regression.covariance(self.encode(blocks.reshape(count * size, width)))
        covariances = np.einsum("bibj->bij", whole.reshape(count, size, count, size))
        variances, directions = np.linalg.eigh(covariances)
        floor = 1e-12 * np.abs(variances[:, -1:]) + 1e-300
        roots = (directions * np.sqrt(np.maximum(variances, floor))[:, None])[..., ::-1]
        half = (roots @ weights[:, :size].T).transpose(2, 0, 1)
        return half / np.sqrt(np.mean(half**2, axis=0))

    def _normals(self, n_samples: int, key: int) -> Floats:
        """Return a stratified normal draw per sample, for uncertainty other than the mean's."""
        if n_samples == 1:
            return np.zeros((1, 1, 1))
        rng = np.random.default_rng([zlib.crc32(self.node.name.encode()), key])
        return rng.permutation(gaussian_atoms(n_samples))[:, None, None]

    def _moments(self, parents: Sequence[Floats], n_samples: int) -> _Moments:
        """Split the samples among the ensemble's members; each predicts once per distinct row."""
        regression = self.fit.regression
        rows, shape = _as_rows(parents)
        members = min(n_samples, len(regression.noises)) if n_samples > 1 else 1
        answers = []
        for member in range(members):
            if len(rows) > 1 or not member:
                own = np.array_split(rows, members)[member]
                own = own.reshape(len(own) * rows.shape[1], len(parents))
                first, position = distinct_rows(own)
                inputs = self.encode(own[first])
            mean, std = regression.predict(inputs, member)
            features = np.column_stack([inputs, mean])
            pool = self.fit.noise.pools_at(features)
            log_size, log_size_std = self.fit.scale.at(features)
            if not self.node.mechanism:
                mean = mean + self._offsets[pool]
                std = np.hypot(std, self.fit.noise.offset_errors[pool])
            answer = np.array([mean, std, log_size, log_size_std, pool])
            answers.append(answer[:, position].reshape(len(answer), -1, *shape[1:]))
        joined = np.concatenate(answers, axis=1)
        joined = joined.repeat(n_samples // joined.shape[1], axis=1) if members > 1 else joined
        mean, std, log_size, log_size_std, pool = joined
        size = np.ones((1, 1, 1))
        if not self.fit.scale.is_homoscedastic:
            size = np.exp(log_size + log_size_std * self._normals(n_samples, 0))
        return _Moments(mean, std, size, pool.astype(np.int64))

    def _atoms(self, n_samples: int) -> tuple[Floats, Floats]:
        """Return the noise atoms per sample and pool, and a log fit's smearing factors."""
        atoms = self.fit.noise.atoms[None]
        if n_samples > 1:
            noises = self.fit.regression.noises
            factors = noises[np.arange(n_samples) * len(noises) // n_samples] / (noises[0] or 1.0)
            atoms = self._resampled[:n_samples] * factors[:, None, None]
        if not self.fit.sign:
            return atoms, np.ones(atoms.shape[:2])
        smear = np.exp(atoms).mean(axis=2)  # Duan (1983)
        return np.sort(self.fit.sign * (np.exp(atoms) / smear[..., None] - 1)), smear

    @cached_property
    def _resampled(self) -> Floats:
        if not self.noisy:
            return self.fit.noise.atoms[None].repeat(POSTERIOR_SAMPLES, axis=0)
        return self.fit.noise.resampled(POSTERIOR_SAMPLES, np.random.default_rng(0))

    def _expected(self, mean: Floats, smear: Floats) -> Floats:
        if sign := self.fit.sign:
            most = np.log(np.abs(self.values).max()) + _MAX_LOG_EXCESS
            return sign * np.exp(np.minimum(mean, most)) * smear
        return mean


def _encode_member(encode: Callable[[Floats], Floats], index: int, parents: Floats) -> Floats:
    return encode(with_member(index, parents))


def _as_rows(parents: Sequence[Floats]) -> tuple[Floats, tuple[int, ...]]:
    """Stack the parents as (samples, rows, parents), and also return their broadcast shape."""
    shape = np.broadcast_shapes((1, 1, 1), *(values.shape for values in parents))
    rows = np.empty((*shape, len(parents)))
    for column, values in enumerate(parents):
        rows[..., column] = values
    return rows.reshape(shape[0], shape[1] * shape[2], len(parents)), shape
