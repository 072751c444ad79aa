"""Covariance functions on the unit cube, with gradients and weak priors.

A kernel holds no state: its logarithmic parameters ``theta`` are passed to every call. ``groups``
lists the input columns that share their parameters.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.data._arrays import distinct_rows
from acbo_envs.graph import Floats, Ints

Groups = Sequence[Sequence[int]]
Pullback = Callable[[Floats], Floats]
Gram = Callable[[Floats], tuple[Floats, Pullback]]
# The amplitude is that of the terms that vary. Not quite 1, which would let the constant explode.
_CONSTANT_TERM = 0.98
_TAIL = 0.25
_ROOT_5 = math.sqrt(5)


class Prior(NamedTuple):
    """A normal prior on one logarithmic parameter, and the range that the fit searches."""

    mean: float
    std: float
    low: float
    high: float


AMPLITUDE = Prior(0.7, 0.7, -5.0, 7.0)
LENGTHSCALE = Prior(math.log(0.5), 1.0, math.log(0.01), math.log(50))
# In the product kernel, polynomials carry the trend and leave the detail to the Matérn term.
DETAIL_LENGTHSCALE = LENGTHSCALE._replace(mean=math.log(0.2))
# Measured mechanisms are rougher than the paper's, and under noise a smooth fit hides that.
FINE_LENGTHSCALE = LENGTHSCALE._replace(mean=math.log(0.08), std=0.7)
INTERACTION = Prior(-2.5, 2.0, -7.0, 4.0)
SHARES = [Prior(mean, 1.5, -10.0, 8.0) for mean in (0.0, -1.0, -1.5)]  # u, v and w
# Most members of a family, or levels of an unordered input, have not been tried, and must not be
# written off as irrelevant.
FAMILY_SHARE = Prior(2.0, 0.5, -10.0, 8.0)


class Kernel(Protocol):
    priors: Sequence[Prior]

    def cross(self, theta: Floats, x: Floats, y: Floats) -> Floats:
        """Covariances, shape (len(x), len(y))."""

    def diagonal(self, theta: Floats, x: Floats) -> Floats:
        """The variance at each row."""

    def gram(self, x: Floats) -> Gram:
        """theta -> (K(x, x), a function from weights W to the gradient of sum(W * K))."""


def _matern(scaled: Floats) -> Floats:
    """Matérn 5/2 at √5 · distance / lengthscale."""
    result = scaled / 3  # in place from here: these arrays are large
    result += 1
    result *= scaled
    result += 1
    result *= np.exp(-scaled)
    return result


class Matern:
    """Matérn 5/2 with one lengthscale per group. theta is (amplitude, *lengthscales)."""

    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        self.priors: Sequence[Prior] = [AMPLITUDE] + [LENGTHSCALE] * len(groups)
        self._group_of = np.empty(sum(map(len, groups)), dtype=int)
        for index, columns in enumerate(groups):
            self._group_of[columns] = index

    def cross(self, theta: Floats, x: Floats, y: Floats) -> Floats:
        stretch = _ROOT_5 * np.exp(-theta[1:])[self._group_of]
        return math.exp(theta[0]) * _matern(cdist(x * stretch, y * stretch))

    def diagonal(self, theta: Floats, x: Floats) -> Floats:
        return np.full(len(x), math.exp(theta[0]))

    def gram(self, x: Floats) -> Gram:
        squares = np.array([cdist(x[:, g], x[:, g], "sqeuclidean").ravel() for g in self.groups])

        def at(theta: Floats) -> tuple[Floats, Pullback]:
            amplitude, stretch = math.exp(theta[0]), 5 * np.exp(-2 * theta[1:])
            scaled = np.sqrt(stretch @ squares).reshape(len(x), len(x))
            matrix = amplitude * _matern(scaled)

            def pullback(weights: Floats) -> Floats:
                slope = weights * (amplitude / 3) * (1 + scaled) * np.exp(-scaled)
                return np.append(np.vdot(weights, matrix), stretch * (squares @ slope.ravel()))

            return matrix, pullback

        return at


class Product:
    """A product over groups of 1 + u · linear + v · quadratic + w · Matérn 5/2.

    Multiplied out, it has a term for every subset of the inputs. So it can learn that a mechanism
    is linear in a parent, or additive (all shares small), which a single Matérn kernel cannot.
    theta is (amplitude, interaction, *lengthscales, *u, *v, *w); ``interaction`` scales the shares.

    Args:
        labels: The columns that hold the codes of unordered levels. Each is treated as if it were
            a group with a column per level.
        places: For some of those, a number per level. Levels with close ones share their detail.
        detail: The prior of the lengthscales, but for labels and families.
    """

    def __init__(
        self,
        groups: Groups,
        labels: Sequence[int] = (),
        places: Mapping[int, Floats] | None = None,
        detail: Prior = DETAIL_LENGTHSCALE,
    ) -> None:
        self.groups = groups
        self._labelled = [columns[0] in labels for columns in groups]
        self._geometries = [
            partial(_label_geometry, (places or {}).get(g[0])) if g[0] in labels else _geometry
            for g in groups
        ]
        plain = [len(g) == 1 and g[0] not in labels for g in groups]
        shares = [prior if alone else FAMILY_SHARE for prior in SHARES for alone in plain]
        lengths = [detail if alone else DETAIL_LENGTHSCALE for alone in plain]
        self.priors: Sequence[Prior] = [AMPLITUDE, INTERACTION, *lengths, *shares]

    @staticmethod
    def _parameters(theta: Floats) -> tuple[float, Floats, Floats]:
        """The factor in front, √5 over each lengthscale, and the shares with shape (3, groups)."""
        values = np.exp(theta)
        rows = values[2:].reshape(4, -1)  # lengthscales, u, v and w, with a column per group
        shares = values[1] * rows[1:]
        varying = (1 + shares.sum(axis=0)).prod() - _CONSTANT_TERM
        return values[0] / varying, _ROOT_5 / rows[0], shares

    def cross(self, theta: Floats, x: Floats, y: Floats) -> Floats:
        front, stretch, (u, v, w) = self._parameters(theta)
        result = np.full((len(x), len(y)), front)
        for g, columns in enumerate(self.groups):
            # Inputs take few distinct values, so each factor is computed once per value.
            values, position = _distinct(x[:, columns])
            distance, linear, quadratic = self._geometries[g](values, y[:, columns])
            factor = w[g] * _matern(distance * stretch[g])
            factor += u[g] * linear
            factor += v[g] * quadratic
            factor += 1
            result *= factor[position]
        return result

    def diagonal(self, theta: Floats, x: Floats) -> Floats:
        front, _, (u, v, w) = self._parameters(theta)
        result = np.full(len(x), front)
        for g, columns in enumerate(self.groups):
            squares = (np.square(part).sum(axis=1) for part in _features(x[:, columns]))
            linear, quadratic = (2, 0) if self._labelled[g] else squares
            result *= 1 + u[g] * linear + v[g] * quadratic + w[g]
        return result

    def gram(self, x: Floats) -> Gram:
        # All groups' tables over pairs of their distinct values, end to end. `cells` says where in
        # them each pair of rows finds its factors. Each pair is taken once, in one order.
        (rows, others), pair_of = _pairs(len(x))
        tables, cells, starts = [], [], [0]
        for columns, geometry in zip(self.groups, self._geometries, strict=True):
            values, position = _distinct(x[:, columns])
            pairs, place = _pairs(len(values))
            tables.append([part[pairs] for part in geometry(values, values)])
            cells.append(starts[-1] + place[position[rows], position[others]])
            starts.append(starts[-1] + len(pairs[0]))
        (distance, linear, quadratic), sizes = np.hstack(tables), np.diff(starts)

        def at(theta: Floats) -> tuple[Floats, Pullback]:
            front, stretch, shares = self._parameters(theta)
            scaled, (u, v, w) = distance * stretch.repeat(sizes), shares.repeat(sizes, axis=1)
            decay, bend = w * np.exp(-scaled), scaled**2 / 3
            # Each row is the factors' derivative by one kind of parameter.
            rough = (1 + scaled + bend) * decay
            slopes = np.array([bend * (1 + scaled) * decay, u * linear, v * quadratic, rough])
            factors = 1 + slopes[1:].sum(axis=0)
            entries = front * factors[cells[0]]
            for cell in cells[1:]:
                entries *= factors[cell]

            def pullback(weights: Floats) -> Floats:
                # K is a product, so its derivative by a factor is K / factor. Entries that share a
                # cell are summed first (bincount), and then each group's cells (reduceat).
                weighted = np.bincount(pair_of.ravel(), weights.ravel()) * entries
                total, sums = weighted.sum(), 1 + shares.sum(axis=0)
                summed = sum(np.bincount(cell, weighted, len(factors)) for cell in cells)
                gradient = np.add.reduceat(slopes * (summed / factors), starts[:-1], axis=1)
                # The shares also move the factor in front, and the interaction moves them all.
                gradient[1:] -= total / (1 - _CONSTANT_TERM / sums.prod()) / sums * shares
                return np.append([total, gradient[1:].sum()], gradient)

            return entries[pair_of], pullback

        return at


@lru_cache(maxsize=16)
def _pairs(count: int) -> tuple[tuple[Ints, Ints], Ints]:
    """The upper triangle's rows and columns, and each entry's place in it by symmetry."""
    rows, columns = np.triu_indices(count)
    place = np.empty((count, count), dtype=np.int64)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return (rows, columns), place


def _distinct(x: Floats) -> tuple[Floats, Any]:
    if len(x) == 1:
        return x, np.zeros(1, dtype=int)
    first, position = distinct_rows(x)
    return x[first], position


def _features(x: Floats) -> tuple[Floats, Floats]:
    """A group's linear and quadratic features."""
    if x.shape[1] == 1:  # Legendre polynomials
        centred = 2 * x - 1
        return centred, 1.5 * centred**2 - 0.5
    # A family holds amounts: they add up, with falling returns.
    return np.sqrt(np.column_stack([x, x.sum(axis=1)]).clip(0)), np.zeros((len(x), 1))


def _geometry(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Distances, and inner products of both kinds of feature, between the rows of x and y."""
    (x_linear, x_quadratic), (y_linear, y_quadratic) = _features(x), _features(y)
    if x.shape[1] == 1:
        return (
            np.abs(_squashed(x) - _squashed(y).T),
            x_linear * y_linear.T,
            x_quadratic * y_quadratic.T,
        )
    return cdist(x_linear, y_linear), x_linear @ y_linear.T, x_quadratic * y_quadratic.T


def _squashed(x: Floats) -> Floats:
    """Values beyond the unit interval are few, and are drawn together so that they share detail."""
    inside = x.clip(0, 1)
    return inside + _TAIL * np.arcsinh((x - inside) / _TAIL)


def _label_geometry(places: Floats | None, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    same = x == y.T
    if places is None:
        return math.sqrt(2) * ~same, 1.0 + same, np.zeros(same.shape)
    return np.abs(places[x.astype(int)] - places[y.astype(int)].T), 1.0 + same, np.zeros(same.shape)


class FromScikitLearn:
    """Any scikit-learn kernel. Its free parameters are fitted from their given values."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self.priors: Sequence[Prior] = [
            Prior(start, 3.0, *bounds)
            for start, bounds in zip(kernel.theta, kernel.bounds, strict=True)
        ]

    def cross(self, theta: Floats, x: Floats, y: Floats) -> Floats:
        return self._kernel.clone_with_theta(theta)(x, y)

    def diagonal(self, theta: Floats, x: Floats) -> Floats:
        return self._kernel.clone_with_theta(theta).diag(x)

    def gram(self, x: Floats) -> Gram:
        def at(theta: Floats) -> tuple[Floats, Pullback]:
            matrix, gradient = self._kernel.clone_with_theta(theta)(x, eval_gradient=True)
            return matrix, lambda weights: np.tensordot(weights, gradient)

        return at


NAMED: dict[str, Callable[[Groups], Kernel]] = {"product": Product, "matern": Matern}


def resolve(kernel: Any, groups: Groups, labels: Sequence[int] = ()) -> Kernel:
    if labels:
        return Product(groups, labels)
    if isinstance(kernel, str) and kernel in NAMED:
        return NAMED[kernel](groups)
    if hasattr(kernel, "clone_with_theta"):
        return FromScikitLearn(kernel)
    raise ValueError(f"kernel must be one of {list(NAMED)} or from scikit-learn, got {kernel!r}.")
