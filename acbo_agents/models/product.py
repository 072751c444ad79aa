"""The loops of the product kernel.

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
PLACED_LABEL = 3
# The amplitude is that of the terms that vary. Not quite 1, which would let the constant explode.
_CONSTANT_TERM = 0.98
_TAIL = 0.25

Layout = Ints  # a row per group: its kind, and its first and past-the-last column


class Pairs(NamedTuple):
    """The distinct pairs of each group's values in some rows, group after group.

    Attributes:
        geometry: Each pair's distance, and its linear and quadratic inner product.
        starts: Where each group's pairs begin, and where the last end.
        cells: For each group, which of them each pair of rows i ≥ j is.
    """

    geometry: Floats
    starts: Ints
    cells: Ints


@compiled
def _parameters(theta: Floats) -> tuple[float, float, Floats]:
    """The factor in front, the product of the factors' sums, and a row (√5 / length, u, v, w)."""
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
    """A row of features for each of the group's distinct values, and which each row of x has."""
    kind = group[0]
    start = group[1]
    stop = group[2]
    first, position = number_rows(x, start, stop)
    features = np.zeros((len(first), stop - start + 1 if kind == FAMILY else 3))
    for i, row in enumerate(first):
        value = x[row, start]
        if kind == NUMBER:
            # Values beyond the unit interval are few, and are drawn together to share detail.
            inside = min(max(value, 0.0), 1.0)
            features[i, 0] = inside + _TAIL * math.asinh((value - inside) / _TAIL)
            # Legendre polynomials. The second may have a column of its own.
            features[i, 1] = 2 * value - 1
            features[i, 2] = 1.5 * (2 * x[row, stop - 1] - 1) ** 2 - 0.5
        elif kind == FAMILY:  # it holds amounts: they add up, with falling returns
            total = 0.0
            for column in range(start, stop):
                features[i, column - start] = math.sqrt(max(x[row, column], 0.0))
                total += x[row, column]
            features[i, -1] = math.sqrt(max(total, 0.0))
        else:  # a placed label's second column is its place
            features[i, 0] = x[row, stop - 1]
            features[i, 1] = value
    return features, position


@compiled
def _geometry(kind: int, x: Floats, i: int, y: Floats, j: int) -> tuple[float, float, float]:
    """The distance between two rows of features, and their linear and quadratic inner product."""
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
    """Inputs take few distinct values, so each factor is computed once for each pair of those."""
    front, _, parameters = _parameters(theta)
    result = np.full((len(x), len(y)), front)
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
                rough = (1 + scaled + scaled * scaled / 3) * math.exp(-scaled)
                factors[j] = 1 + u * linear + v * quadratic + w * rough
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
    front, _, parameters = _parameters(theta)
    result = np.full(len(x), front)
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
                cells[g, _place(i, j)] = starts[g] + _place(rows[i], rows[j])
    return Pairs(geometry[: starts[-1]].copy(), starts, cells)


@compiled
def _place(i: int, j: int) -> int:
    """Of an entry of a symmetric matrix, in its lower triangle."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@compiled
def gram(pairs: Pairs, theta: Floats, size: int) -> tuple[Floats, Floats]:
    """K(x, x), and each pair's log factor's derivatives by its log length, u, v and w."""
    front, _, parameters = _parameters(theta)
    geometry, starts, cells = pairs
    slopes = np.empty((len(geometry), 4))
    factors = np.empty(len(geometry))
    entries = np.full(cells.shape[1], front)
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
            rough = (1 + scaled + bend) * decay
            factors[cell] = 1 + linear + quadratic + rough
            share = 1 / factors[cell] if factors[cell] else 0.0
            slopes[cell, 0] = share * bend * (1 + scaled) * decay
            slopes[cell, 1] = share * linear
            slopes[cell, 2] = share * quadratic
            slopes[cell, 3] = share * rough
        for pair in range(len(entries)):
            entries[pair] *= factors[cells[g, pair]]
    matrix = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = entries[_place(i, j)]
    return matrix, slopes


@compiled
def gradient(pairs: Pairs, theta: Floats, slopes: Floats, weighted: Floats) -> Floats:
    """Of sum(W * K), given W * K."""
    _, whole, parameters = _parameters(theta)
    _, starts, cells = pairs
    groups = len(parameters)
    entries = np.empty(cells.shape[1])
    result = np.zeros(len(theta))
    summed = np.zeros(len(slopes))
    for i in range(len(weighted)):
        for j in range(i + 1):
            entries[_place(i, j)] = weighted[i, j] + (weighted[j, i] if i != j else 0.0)
            result[0] += entries[_place(i, j)]
    for g in range(groups):
        for pair in range(len(entries)):
            summed[cells[g, pair]] += entries[pair]
        for cell in range(starts[g], starts[g + 1]):
            for k in range(4):
                result[2 + k * groups + g] += summed[cell] * slopes[cell, k]
        # The shares also move the factor in front, and the interaction moves them all.
        own = 1 + parameters[g, 1] + parameters[g, 2] + parameters[g, 3]
        pull = result[0] * whole / (whole - _CONSTANT_TERM) / own
        for k in range(1, 4):
            result[2 + k * groups + g] -= pull * parameters[g, k]
            result[1] += result[2 + k * groups + g]
    return result
