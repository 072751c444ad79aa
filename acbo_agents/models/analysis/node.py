"""One node of a fitted graph: the values it can take, its mean, and what its children see."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_agents.data.sharing import with_member
from acbo_agents.models.analysis.fitting import Fit
from acbo_agents.models.noise import gaussian_atoms, sliced
from acbo_envs.graph import Floats, Ints, Node

MIN_VALUES = 20  # the fewest values from which a support is inferred
MAX_CLASSES = 6  # the most levels of a discrete support; every two need MIN_VALUES values
POINT_MASS = 0.02  # an extreme value is a bound if more than this fraction of the values equal it

POSTERIOR_SAMPLES = 64  # the number of posterior samples
_MAX_LOG_EXCESS = 5.0  # caps log predictions this far above the largest value, against overflow


@dataclass(frozen=True)
class Support:
    """A node's bounds, and whether its values are discrete.

    Attributes:
        levels: The only possible values in ascending order, if there are few.
        whole: Whether all values are integers.
    """

    low: float = -math.inf
    high: float = math.inf
    levels: tuple[float, ...] | None = None
    whole: bool = False

    @classmethod
    def of(cls, values: Floats, limits: tuple[float, float], noisy: bool) -> "Support":
        """Infer the support. ``limits`` are the declared bounds, infinite where there are none."""
        low, high = limits
        if len(values) < MIN_VALUES or not np.ptp(values):
            return cls(low, high)
        low = low if math.isfinite(low) else _floor(values, noisy)
        high = high if math.isfinite(high) else -_floor(-values, noisy)
        levels = tuple(np.unique(values)[: MAX_CLASSES + 1].tolist())
        few = len(levels) <= min(MAX_CLASSES, 2 * len(values) / MIN_VALUES)
        if few and (noisy or levels == (0, 1)):
            return cls(levels[0], levels[-1], levels)
        return cls(low, high, whole=bool(noisy and (values == values.round()).all()))

    def classified(self, means: Floats, shares: Sequence[Floats], chances: Floats) -> Floats:
        """Sample a level for each mean at the quantiles ``chances``, preserving that mean.

        Args:
            shares: The probabilities of the inner levels. They shrink if the mean requires it.
        """
        levels = np.array(self.levels)
        places = (levels[1:-1] - self.low) / (self.high - self.low)
        mean = ((means - self.low) / (self.high - self.low)).clip(0, 1)
        shares = [share.clip(0, 1) for share in shares]
        upward = sum(place * share for place, share in zip(places, shares, strict=True))
        downward = sum(shares) - upward
        room = np.minimum(mean / (upward + 1e-12), (1 - mean) / (downward + 1e-12)).clip(max=1)
        below = 1 - mean - room * downward
        level = 1 * (chances > below)
        for share in shares:
            below = below + room * share
            level = level + (chances > below)
        return levels[level]

    def widened(self, limits: tuple[float, float]) -> tuple[float, float]:
        """Move each limit halfway to the first value beyond it that the node can take."""
        low, high = limits
        return -self._raised(-low, -1), self._raised(high, 1)

    def _raised(self, limit: float, sign: int) -> float:
        if limit >= max(sign * self.low, sign * self.high):
            return math.inf
        if self.levels:
            levels = sign * np.array(self.levels)
            beyond = levels[levels > limit].min()
            return (levels[levels <= limit].max(initial=2 * limit - beyond) + beyond) / 2
        return math.floor(limit) + 0.5 if self.whole else limit

    def scattered(
        self, atoms: Floats, means: Floats, scales: Floats, which: Ints, chances: Floats
    ) -> Floats:
        """Add noise at the quantiles ``chances``, staying in the support and preserving each mean.

        Args:
            atoms: Rows of equally likely noise values, in ascending order.
            scales: What the noise is multiplied by.
            which: The row of ``atoms`` for each mean.
        """
        means = means.clip(self.low, self.high)
        atom, between = np.divmod(chances * atoms.shape[1], 1)
        least, most, values = (means + scales * atoms[which, i] for i in (0, -1, atom.astype(int)))
        if (cut := (least < self.low) | (most > self.high)).any():
            noise = scales[cut, None] * atoms[which[cut]]
            values[cut] = self._clip_keeping_mean(means[cut], noise, values[cut])
        return np.floor(values + between).clip(self.low, self.high) if self.whole else values

    def _clip_keeping_mean(self, means: Floats, atoms: Floats, values: Floats) -> Floats:
        """Clip values to the bounds, then scale them toward the bound to restore the mean."""
        moved = (means[:, None] + atoms).clip(self.low, self.high).mean(axis=1)
        limit = np.where(moved > means, self.low, self.high)
        values = values.clip(self.low, self.high)
        off = np.isfinite(limit) & (moved != means)
        share = (means[off] - limit[off]) / (moved[off] - limit[off])
        values[off] = limit[off] + share * (values[off] - limit[off])
        return values


def _floor(values: Floats, noisy: bool) -> float:
    """Infer a lower bound: a minimum where values pile up, 0 if they near it, or else −∞."""
    least = float(values.min())
    if noisy and np.count_nonzero(values == least) > max(2, POINT_MASS * len(values)):
        return least
    return 0.0 if 0 <= least < values.std() / 2 else -math.inf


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
        self, parents: Sequence[Floats], rng: np.random.Generator, joint: bool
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
        pairs = POSTERIOR_SAMPLES // 2
        count = -(-blocks.shape[1] // pairs)
        weights = np.hstack([*np.linalg.qr(rng.standard_normal((count, pairs, pairs)))[0]])
        half = np.stack([self._correlated(block, weights) for block in blocks], axis=1)
        return np.stack([half, -half], axis=1).reshape(POSTERIOR_SAMPLES, -1, shape[2])

    def _correlated(self, rows: Floats, weights: Floats) -> Floats:
        first, position = distinct_rows(rows)
        covariance = self.fit.regression.covariance(self.encode(rows[first]))
        variances, directions = np.linalg.eigh(covariance)
        root = (directions * np.sqrt(variances.clip(1e-12 * abs(variances[-1]) + 1e-300)))[:, ::-1]
        half = weights[:, : len(root)] @ root.T
        return (half / np.sqrt(np.mean(half**2, axis=0)))[:, position]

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
