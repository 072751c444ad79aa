"""The compiled loops of the product kernel.

A ``Layout`` says which input columns form each group. ``theta`` is as in ``kernels.Product``.
"""

import math
from typing import NamedTuple

import numpy as np

from acbo_agents.data.arrays import number_rows
from acbo_envs.compiling import compiled
from acbo_envs.graph import Floats, Ints

# The kinds of group.
NUMBER = 0
FAMILY = 1
LABEL = 2
EMBEDDED_LABEL = 3
# The kernel is normalised so that the amplitude is about the variance of its non-constant terms.
# Subtracting a little less than 1 for the constant term keeps that term bounded.
_CONSTANT_TERM = 0.98
_TAIL = 0.25  # the scale of the asinh that compresses values outside [0, 1]

Layout = Ints  # a row per group: its kind, and its first and past-the-last column


class Pairs(NamedTuple):
    """The distinct pairs of values that each group takes in some rows, in group order.

    Attributes:
        geometry: Each pair's distance, and its linear and quadratic inner product.
        starts: Where each group's pairs begin, and where the last end.
        cells: For each group and each pair of rows i ≥ j, the index of its pair of values.
    """

    geometry: Floats
    starts: Ints
    cells: Ints


@compiled
def _parameters(theta: Floats) -> tuple[float, float, Floats]:
    """Return the prefactor, Π(1 + u + v + w), and a row (√5 / lengthscale, u, v, w) per group."""
    groups = (len(theta) - 2) // 4
    rows = np.empty((groups, 4))
    whole = 1.0
    for g in range(groups):
        rows[g, 0] = math.sqrt(5) * math.exp(-theta[2 + g])
        for k in range(1, 4):
            rows[g, k] = math.exp(theta[1] + theta[2 + k * groups + g])
        whole *= 1 + rows[g, 1] + rows[g, 2] + rows[g, 3]
    return math.exp(theta[0]) / (whole - _CONSTANT_TERM), whole, rows


@compiled
def _features(x: Floats, group: Ints) -> tuple[Floats, Ints]:
    """Return the features of the group's distinct values, and each row's index among them."""
    kind = group[0]
    start = group[1]
    stop = group[2]
    first, position = number_rows(x, start, stop)
    features = np.zeros((len(first), stop - start + 1 if kind == FAMILY else 3))
    for i, row in enumerate(first):
        value = x[row, start]
        if kind == NUMBER:
            # Values outside [0, 1] are rare, so compress them to keep them correlated.
            inside = min(max(value, 0.0), 1.0)
            features[i, 0] = inside + _TAIL * math.asinh((value - inside) / _TAIL)
            # Legendre polynomials. The quadratic reads the clipped column, if there is one.
            features[i, 1] = 2 * value - 1
            features[i, 2] = 1.5 * (2 * x[row, stop - 1] - 1) ** 2 - 0.5
        elif kind == FAMILY:  # members are amounts, which add up with diminishing returns
            total = 0.0
            for column in range(start, stop):
                features[i, column - start] = math.sqrt(max(x[row, column], 0.0))
                total += x[row, column]
            features[i, -1] = math.sqrt(max(total, 0.0))
        else:  # an embedded label has its embedding in its second column
            features[i, 0] = x[row, stop - 1]
            features[i, 1] = value
    return features, position


@compiled
def _geometry(kind: int, x: Floats, i: int, y: Floats, j: int) -> tuple[float, float, float]:
    """Return the distance of two feature rows, and their linear and quadratic inner products."""
    if kind == NUMBER:
        return abs(x[i, 0] - y[j, 0]), x[i, 1] * y[j, 1], x[i, 2] * y[j, 2]
    if kind == FAMILY:
        squares = linear = 0.0
        for k in range(x.shape[1]):
            squares += (x[i, k] - y[j, k]) ** 2
            linear += x[i, k] * y[j, k]
        return math.sqrt(squares), linear, 0.0
    same = 1.0 if x[i, 1] == y[j, 1] else 0.0
    return math.sqrt(2) * (1 - same) if kind == LABEL else abs(x[i, 0] - y[j, 0]), 1 + same, 0.0


@compiled
def cross(layout: Layout, theta: Floats, x: Floats, y: Floats) -> Floats:
    """Return K(x, y). Inputs repeat often, so each factor is computed once per distinct pair."""
    prefactor, _, parameters = _parameters(theta)
    result = np.full((len(x), len(y)), prefactor)
    for g in range(len(layout)):
        stretch = parameters[g, 0]
        u = parameters[g, 1]
        v = parameters[g, 2]
        w = parameters[g, 3]
        left, rows = _features(x, layout[g])
        right, columns = _features(y, layout[g])
        factors = np.empty(len(right))
        table = np.empty((len(left), len(y)))
        for i in range(len(left)):
            for j in range(len(right)):
                distance, linear, quadratic = _geometry(layout[g, 0], left, i, right, j)
                scaled = stretch * distance
                matern = (1 + scaled + scaled * scaled / 3) * math.exp(-scaled)
                factors[j] = 1 + u * linear + v * quadratic + w * matern
            for j in range(len(y)):
                table[i, j] = factors[columns[j]]
        for i in range(len(x)):
            factor = table[rows[i]]
            entries = result[i]
            for j in range(len(y)):
                entries[j] *= factor[j]
    return result


@compiled
def diagonal(layout: Layout, theta: Floats, x: Floats) -> Floats:
    prefactor, _, parameters = _parameters(theta)
    result = np.full(len(x), prefactor)
    for g in range(len(layout)):
        u = parameters[g, 1]
        v = parameters[g, 2]
        w = parameters[g, 3]
        features, rows = _features(x, layout[g])
        for i in range(len(x)):
            _, linear, quadratic = _geometry(layout[g, 0], features, rows[i], features, rows[i])
            result[i] *= 1 + u * linear + v * quadratic + w
    return result


@compiled
def pairs_of(layout: Layout, x: Floats) -> Pairs:
    count = len(x) * (len(x) + 1) // 2
    geometry = np.empty((len(layout) * count, 3))
    cells = np.empty((len(layout), count), np.int64)
    starts = np.zeros(len(layout) + 1, np.int64)
    for g in range(len(layout)):
        features, rows = _features(x, layout[g])
        cell = starts[g]
        for i in range(len(features)):
            for j in range(i + 1):
                distance, linear, quadratic = _geometry(layout[g, 0], features, i, features, j)
                geometry[cell, 0] = distance
                geometry[cell, 1] = linear
                geometry[cell, 2] = quadratic
                cell += 1
        starts[g + 1] = cell
        for i in range(len(x)):
            for j in range(i + 1):
                cells[g, _packed(i, j)] = starts[g] + _packed(rows[i], rows[j])
    return Pairs(geometry[: starts[-1]].copy(), starts, cells)


@compiled
def _packed(i: int, j: int) -> int:
    """Return the index of entry (i, j) of a symmetric matrix in its packed lower triangle."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@compiled
def gram(pairs: Pairs, theta: Floats, size: int) -> tuple[Floats, Floats]:
    """Return K(x, x), and the gradient of each pair's log factor in log (lengthscale, u, v, w)."""
    prefactor, _, parameters = _parameters(theta)
    geometry, starts, cells = pairs
    slopes = np.empty((len(geometry), 4))
    factors = np.empty(len(geometry))
    entries = np.full(cells.shape[1], prefactor)
    for g in range(len(parameters)):
        stretch = parameters[g, 0]
        u = parameters[g, 1]
        v = parameters[g, 2]
        w = parameters[g, 3]
        for cell in range(starts[g], starts[g + 1]):
            scaled = stretch * geometry[cell, 0]
            decay = w * math.exp(-scaled)
            bend = scaled * scaled / 3
            linear = u * geometry[cell, 1]
            quadratic = v * geometry[cell, 2]
            matern = (1 + scaled + bend) * decay
            factors[cell] = 1 + linear + quadratic + matern
            share = 1 / factors[cell] if factors[cell] else 0.0
            slopes[cell, 0] = share * bend * (1 + scaled) * decay
            slopes[cell, 1] = share * linear
            slopes[cell, 2] = share * quadratic
            slopes[cell, 3] = share * matern
        for pair in range(len(entries)):
            entries[pair] *= factors[cells[g, pair]]
    matrix = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = entries[_packed(i, j)]
    return matrix, slopes


@compiled
def gradient(pairs: Pairs, theta: Floats, slopes: Floats, weighted: Floats) -> Floats:
    """Return the gradient of sum(W * K) in theta, given ``weighted`` = W * K."""
    _, whole, parameters = _parameters(theta)
    _, starts, cells = pairs
    groups = len(parameters)
    entries = np.empty(cells.shape[1])
    result = np.zeros(len(theta))
    summed = np.zeros(len(slopes))
    for i in range(len(weighted)):
        for j in range(i + 1):
            entries[_packed(i, j)] = weighted[i, j] + (weighted[j, i] if i != j else 0.0)
            result[0] += entries[_packed(i, j)]
    for g in range(groups):
        for pair in range(len(entries)):
            summed[cells[g, pair]] += entries[pair]
        for cell in range(starts[g], starts[g + 1]):
            for k in range(4):
                result[2 + k * groups + g] += summed[cell] * slopes[cell, k]
        # Chain rule: u, v and w also enter the prefactor, and the interaction scales them all.
        own = 1 + parameters[g, 1] + parameters[g, 2] + parameters[g, 3]
        pull = result[0] * whole / (whole - _CONSTANT_TERM) / own
        for k in range(1, 4):
            result[2 + k * groups + g] -= pull * parameters[g, k]
            result[1] += result[2 + k * groups + g]
    return result
