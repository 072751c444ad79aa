"""Covariance functions on the unit cube, with gradients and weak priors.

A kernel holds no state: its log hyperparameters ``theta`` are passed to every call. ``groups``
lists the input columns that share their parameters.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.models.gp import product
from acbo_envs.graph import AcboValueError, Floats

Groups = Sequence[Sequence[int]]
Pullback = Callable[[Floats], Floats]
Gram = Callable[[Floats], tuple[Floats, Pullback]]
_ROOT_5 = math.sqrt(5)


class Prior(NamedTuple):
    """A normal prior on one log hyperparameter, and the bounds that the optimiser keeps to."""

    mean: float
    std: float
    low: float
    high: float


AMPLITUDE = Prior(0.7, 0.7, -5.0, 7.0)
LENGTHSCALE = Prior(math.log(0.5), 1.0, math.log(0.01), math.log(50))
# In the product kernel the polynomials fit the trend, so the Matérn term has a shorter lengthscale.
DETAIL_LENGTHSCALE = LENGTHSCALE._replace(mean=math.log(0.2))
# Real mechanisms are rougher than the paper's, and under noise a smooth fit hides that.
FINE_LENGTHSCALE = LENGTHSCALE._replace(mean=math.log(0.08), std=0.7)
INTERACTION = Prior(-2.5, 2.0, -7.0, 4.0)  # a factor on all weights; small means nearly additive
TERM_WEIGHTS = [Prior(mean, 1.5, -10.0, 8.0) for mean in (0.0, -1.0, -1.5)]  # u, v and w
# The weights of a family or a categorical input have a high, tight prior: most of its members or
# levels are untried, and must not be dismissed as irrelevant.
FAMILY_WEIGHT = Prior(2.0, 0.5, -10.0, 8.0)
TREND_REACH = 2.0  # beyond the data, the linear term's input saturates after this many ranges


class Kernel(Protocol):
    priors: Sequence[Prior]

    def cross(self, theta: Floats, x: Floats, y: Floats) -> Floats:
        """Return the covariances, shape (len(x), len(y))."""

    def diagonal(self, theta: Floats, x: Floats) -> Floats:
        """Return the prior variance at each row."""

    def gram(self, x: Floats) -> Gram:
        """Return a function from theta to K(x, x) and its pullback, W -> ∇ sum(W * K)."""


def _matern(scaled: Floats) -> Floats:
    """Evaluate Matérn 5/2, given √5 · distance / lengthscale."""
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
    is linear in a parent, or additive (all weights small), which a single Matérn kernel cannot.
    theta is (amplitude, interaction, *lengthscales, *u, *v, *w); ``interaction`` scales u, v and w.

    Args:
        labels: The columns that hold the level indices of categorical inputs. Each is treated like
            a group of one-hot columns.
        embeddings: For some of those, a number per level, on which the Matérn term acts.
        detail: The lengthscale prior of numeric inputs outside families.
        seen: The training inputs. Polynomials extrapolate badly, so beyond their range the
            quadratic term stays constant and the linear one is damped (Gardner and McKenzie 1985).
    """

    def __init__(
        self,
        groups: Groups,
        labels: Sequence[int] = (),
        embeddings: Mapping[int, Floats] | None = None,
        detail: Prior = DETAIL_LENGTHSCALE,
        seen: Floats | None = None,
    ) -> None:
        self.groups = groups
        self._embeddings = embeddings or {}
        kinds = [_kind(columns, labels, self._embeddings) for columns in groups]
        numeric = [kind == product.NUMBER for kind in kinds]
        damped = [number and seen is not None for number in numeric]
        # Embedded and damped inputs get a second column, for the embedding or the clipped value.
        pairs = zip(groups, damped, strict=True)
        own = [[*g, *g] if twice or g[0] in self._embeddings else g for g, twice in pairs]
        self._columns = np.concatenate(own)
        ends = np.cumsum(list(map(len, own)))
        self._layout = np.column_stack([kinds, np.r_[0, ends[:-1]], ends])
        self._embedded = {
            end - 1: g[0] for end, g in zip(ends, groups, strict=True) if g[0] in self._embeddings
        }
        self._clipped = ends[damped] - 1
        if seen is not None:
            numbers = seen[:, self._columns[self._clipped]]
            self._span = numbers.min(axis=0), numbers.max(axis=0)
        weights = [
            prior if number else FAMILY_WEIGHT for prior in TERM_WEIGHTS for number in numeric
        ]
        lengths = [detail if number else DETAIL_LENGTHSCALE for number in numeric]
        self.priors: Sequence[Prior] = [AMPLITUDE, INTERACTION, *lengths, *weights]

    def _arranged(self, x: Floats) -> Floats:
        """Return the columns in group order, with labels embedded and extrapolation damped."""
        arranged = x.take(self._columns, axis=1).astype(float, order="C", copy=False)
        for column, label in self._embedded.items():
            arranged[:, column] = self._embeddings[label][arranged[:, column].astype(int)]
        if len(self._clipped):
            inside = arranged[:, self._clipped].clip(*self._span)
            beyond = arranged[:, self._clipped] - inside
            arranged[:, self._clipped - 1] = inside + TREND_REACH * np.tanh(beyond / TREND_REACH)
            arranged[:, self._clipped] = inside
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


def _kind(columns: Sequence[int], labels: Sequence[int], embeddings: Mapping[int, Floats]) -> int:
    if columns[0] in labels:
        return product.EMBEDDED_LABEL if columns[0] in embeddings else product.LABEL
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
    raise AcboValueError(
        f"kernel must be one of {list(NAMED)} or from scikit-learn, got {kernel!r}."
    )
