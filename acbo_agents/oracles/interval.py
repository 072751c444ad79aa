"""The interval oracle, which propagates each node's confidence interval down the graph."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_agents.oracles.plausible import Plausible, noise_draws, noisy_nodes
from acbo_envs.compiling import compiled
from acbo_envs.graph import CausalGraph, Floats, Ints, Node

# Grid cells across a parent's whole range, by the number of uncertain parents.
_CELLS = {1: 32, 2: 12, 3: 5, 4: 3}


@dataclass(frozen=True)
class IntervalOracle:
    """Bounds each node by the lowest μ − βσ and the highest μ + βσ over its parents' intervals.

    That is the paper's bound, up to the search grid, where ``is_exact`` holds. Elsewhere it is an
    upper bound on it: siblings may assume different values of a shared ancestor, and with noise
    the bound is averaged over draws, as if η could see them.

    Args:
        refinement: How many times finer than the default the search grid is.
        noise_pairs: The number of antithetic pairs of noise draws.
    """

    refinement: int = 1
    noise_pairs: int = 4

    def __call__(self, plausible: Plausible, inputs: Mapping[str, Floats]) -> Floats:
        """Return the UCBs of n candidates; ``inputs`` holds an (n,) array for every input."""
        graph = plausible.graph
        count = len(next(iter(inputs.values())))
        shocks = noise_draws(graph, self.noise_pairs)
        # Arrays have an entry per candidate, or downstream of noise, per candidate and draw.
        low = dict(inputs)
        high = dict(inputs)
        for node in graph.ancestry():
            lows = highs = _aligned([low[parent] for parent in node.parents])
            if any(low[parent] is not high[parent] for parent in node.parents):
                highs = _aligned([high[parent] for parent in node.parents])
            if lows is highs:
                ends = _ends_at(plausible, node, lows, len(lows[0]) if lows else count)
            elif node.mechanism and node.monotone:
                ends = _monotone_ends(plausible, node, lows, highs)
            else:
                ends = self._search(plausible, node, lows, highs)
            if node.name in shocks:
                noise = shocks[node.name]
                if node.name in plausible.shapes:
                    pairs = zip([*lows, ends[0]], [*highs, ends[-1]], strict=True)
                    *parents, mean = ((a + b).reshape(count, -1) / 2 for a, b in pairs)
                    noise = plausible.shaped(node, noise, parents, mean)
                ends = [(end.reshape(count, -1) + noise).ravel() for end in ends]
            least, most = plausible.limits_of(node)
            ends = [np.minimum(np.maximum(end, least), most) for end in ends]
            if node.name in graph.setters:
                forced = graph.set_values(node, inputs).repeat(len(ends[0]) // count)
                ends = [np.where(np.isnan(forced), end, forced) for end in ends]
            low[node.name] = ends[0]
            high[node.name] = ends[-1]
        return high[graph.reward.name].reshape(count, -1).mean(axis=1)

    def _search(
        self, plausible: Plausible, node: Node, lows: list[Floats], highs: list[Floats]
    ) -> list[Floats]:
        """Return the node's lowest and highest plausible value over each box of parent values."""
        boxes, box_of = _distinct(lows + highs, len(lows[0]))
        low = boxes[:, : len(lows)]
        high = boxes[:, len(lows) :]
        axes = np.flatnonzero((low < high).any(axis=0))
        if len(axes) > max(_CELLS):
            return [
                end[box_of] for end in self._coordinate_search(plausible, node, low, high, axes)
            ]
        points, starts = self._grid(plausible.graph, node, low, high, axes)
        first, position = distinct_rows(points)
        centre, width = plausible.band_of(node)(points[first])
        least = np.minimum.reduceat((centre - width)[position], starts)
        most = np.maximum.reduceat((centre + width)[position], starts)
        return [least[box_of], most[box_of]]

    def _grid(
        self, graph: CausalGraph, node: Node, lows: Floats, highs: Floats, axes: Ints
    ) -> tuple[Floats, Ints]:
        """Return each box's corners and points of a shared grid, and each box's first index."""
        points = lows.copy()
        box = np.arange(len(lows))
        for axis in axes.tolist():
            low = lows[:, axis].copy()
            high = highs[:, axis].copy()
            least, most = graph.ranges[node.parents[axis]]
            least = min(least, low.min())
            most = max(most, high.max())
            cell = (most - least) / (_CELLS[len(axes)] * self.refinement)
            points, box = _expand_axis(points, box, axis, low, high, least, cell)
        return points, box.searchsorted(np.arange(len(lows)))

    def _coordinate_search(
        self, plausible: Plausible, node: Node, lows: Floats, highs: Floats, axes: Ints
    ) -> list[Floats]:
        """Search by coordinate ascent where a grid is too large. Exact if additive or monotone."""
        ends = []
        for sign in (-1, 1):
            best = (lows + highs) / 2
            rows = np.arange(len(lows))
            for axis in [*axes, *axes]:
                trials = np.repeat(best[None], 4 * self.refinement + 1, axis=0)
                trials[..., axis] = np.linspace(lows[:, axis], highs[:, axis], len(trials))
                centre, width = plausible.band(node, trials.reshape(-1, lows.shape[1]))
                score = (sign * centre + width).reshape(len(trials), -1)
                best = trials[score.argmax(axis=0), rows]
            ends.append(sign * score.max(axis=0))
        return ends


def _ends_at(plausible: Plausible, node: Node, parents: list[Floats], size: int) -> list[Floats]:
    """Return a node's interval ends at exact parent values, or one value if it is known."""
    if node.mechanism:
        return [plausible.known(node, parents) + np.zeros(size)]
    points, position = _distinct(parents, size)
    centre, width = plausible.band_of(node)(points)
    return [(centre - width)[position], (centre + width)[position]]


def _monotone_ends(
    plausible: Plausible, node: Node, lows: list[Floats], highs: list[Floats]
) -> list[Floats]:
    ends = [plausible.known(node, parents) for parents in (lows, highs)]
    return [np.minimum(*ends), np.maximum(*ends)]


def _distinct(columns: list[Floats], size: int) -> tuple[Floats, Ints]:
    """Return the distinct rows of some columns, and each row's index among them."""
    rows = np.array(columns).reshape(-1, size).T
    first, position = distinct_rows(rows)
    return rows[first], position


def _aligned(arrays: list[Floats]) -> list[Floats]:
    size = max(map(len, arrays), default=0)
    return [array if len(array) == size else array.repeat(size // len(array)) for array in arrays]


@compiled
def _expand_axis(
    points: Floats, box: Ints, axis: int, low: Floats, high: Floats, least: float, cell: float
) -> tuple[Floats, Ints]:
    """Copy each point to both ends of its box along ``axis``, and to the grid lines between."""
    first = np.empty(len(low))
    steps = np.empty(len(low), np.int64)
    total = 0
    for b in range(len(low)):
        first[b] = np.floor((low[b] - least) / cell)
        steps[b] = int(np.ceil((high[b] - least) / cell) - first[b]) + 1
    for b in box:
        total += steps[b]
    spread = np.empty((total, points.shape[1]))
    owners = np.empty(total, np.int64)
    row = 0
    for i, b in enumerate(box):
        for step in range(steps[b]):
            for column in range(points.shape[1]):
                spread[row, column] = points[i, column]
            spread[row, axis] = min(max(least + (first[b] + step) * cell, low[b]), high[b])
            owners[row] = b
            row += 1
    return spread, owners


def is_exact(graph: CausalGraph) -> bool:
    """Return whether no noise propagates and no node's parents share an uncertain ancestor."""
    sources: dict[str, set[str]] = {}
    for node in graph.ancestry():
        inherited = [source for parent in node.parents for source in sources.get(parent, ())]
        if len(set(inherited)) < len(inherited):
            return False
        sources[node.name] = {*inherited} if node.mechanism else {*inherited, node.name}
    return not noisy_nodes(graph)
