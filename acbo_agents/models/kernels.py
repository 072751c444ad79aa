"""Covariance functions on the unit cube, with gradients and weak priors.

A kernel holds no state: its logarithmic parameters ``theta`` are passed to every call. ``groups``
lists the input columns that share their parameters.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.models import product
from acbo_envs.graph import Floats

Groups = Sequence[Sequence[int]]
Pullback = Callable[[Floats], Floats]
Gram = Callable[[Floats], tuple[Floats, Pullback]]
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
TREND_REACH = 2.0  # how many of its ranges beyond the data a damped trend adds up to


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
            amplitude = math.exp(theta[0])
            stretch = 5 * np.exp(-2 * theta[1:])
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
        seen: The rows that it is fitted to. Polynomials run away, so beyond those a number's
            curvature is held and its trend is damped (Gardner and McKenzie 1985).
    """

    def __init__(
        self,
        groups: Groups,
        labels: Sequence[int] = (),
        places: Mapping[int, Floats] | None = None,
        detail: Prior = DETAIL_LENGTHSCALE,
        seen: Floats | None = None,
    ) -> None:
        self.groups = groups
        self._places = places or {}
        kinds = [_kind(columns, labels, self._places) for columns in groups]
        plain = [kind == product.NUMBER for kind in kinds]
        damped = [alone and seen is not None for alone in plain]
        # These have their column twice. The second becomes a label's place, or a held number.
        pairs = zip(groups, damped, strict=True)
        own = [[*g, *g] if twice or g[0] in self._places else g for g, twice in pairs]
        self._columns = np.concatenate(own)
        ends = np.cumsum(list(map(len, own)))
        self._layout = np.column_stack([kinds, np.r_[0, ends[:-1]], ends])
        self._placed = {
            end - 1: g[0] for end, g in zip(ends, groups, strict=True) if g[0] in self._places
        }
        self._held = ends[damped] - 1
        if seen is not None:
            numbers = seen[:, self._columns[self._held]]
            self._span = numbers.min(axis=0), numbers.max(axis=0)
        shares = [prior if alone else FAMILY_SHARE for prior in SHARES for alone in plain]
        lengths = [detail if alone else DETAIL_LENGTHSCALE for alone in plain]
        self.priors: Sequence[Prior] = [AMPLITUDE, INTERACTION, *lengths, *shares]

    def _arranged(self, x: Floats) -> Floats:
        """The columns group after group."""
        arranged = x.take(self._columns, axis=1).astype(float, order="C", copy=False)
        for column, label in self._placed.items():
            arranged[:, column] = self._places[label][arranged[:, column].astype(int)]
        if len(self._held):
            inside = arranged[:, self._held].clip(*self._span)
            beyond = arranged[:, self._held] - inside
            arranged[:, self._held - 1] = inside + TREND_REACH * np.tanh(beyond / TREND_REACH)
            arranged[:, self._held] = inside
        return arranged

    def cross(self, theta: Floats, x: Floats, y: Floats) -> Floats:
        return product.cross(self._layout, theta, self._arranged(x), self._arranged(y))

    def diagonal(self, theta: Floats, x: Floats) -> Floats:
        return product.diagonal(self._layout, theta, self._arranged(x))

    def gram(self, x: Floats) -> Gram:
        pairs = product.pairs_of(self._layout, self._arranged(x))

        def at(theta: Floats) -> tuple[Floats, Pullback]:
            matrix, slopes = product.gram(pairs, theta, len(x))
            return matrix, lambda weights: product.gradient(pairs, theta, slopes, weights * matrix)

        return at


def _kind(columns: Sequence[int], labels: Sequence[int], places: Mapping[int, Floats]) -> int:
    if columns[0] in labels:
        return product.PLACED_LABEL if columns[0] in places else product.LABEL
    return product.NUMBER if len(columns) == 1 else product.FAMILY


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
