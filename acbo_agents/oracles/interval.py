"""The interval oracle: push each node's range of plausible values down the graph."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from acbo_agents.data._arrays import distinct_in_any_units
from acbo_agents.oracles.plausible import Plausible, noise_draws, noisy_nodes, relevant_nodes
from acbo_envs.graph import CausalGraph, Floats, Ints, Node

# Grid cells across a parent's whole range, by the number of uncertain parents.
_CELLS = {1: 32, 2: 12, 3: 5, 4: 3}


@dataclass(frozen=True)
class IntervalOracle:
    """A node can reach from the lowest μ − βσ to the highest μ + βσ over its parents' intervals.

    That is the paper's bound, up to the search grid, where ``is_exact`` holds. Elsewhere it is an
    upper bound on it: siblings may assume different values of a shared ancestor, and with noise
    the bound is averaged over draws, as if η could see them.

    Args:
        refinement: How many times finer than the default the search grid is.
        noise_pairs: Mirrored pairs of noise draws.
    """

    refinement: int = 1
    noise_pairs: int = 4

    def __call__(self, plausible: Plausible, inputs: Mapping[str, Floats]) -> Floats:
        """The bound for each of n candidates; ``inputs`` holds an (n,) array for every input."""
        graph, count = plausible.graph, len(next(iter(inputs.values())))
        shocks = noise_draws(graph, self.noise_pairs)
        copies = 2 * self.noise_pairs if shocks else 1
        low = {name: values.repeat(copies) for name, values in inputs.items()}
        high = dict(low)
        for node in relevant_nodes(graph):
            certain = all(low[parent] is high[parent] for parent in node.parents)
            if node.mechanism and (certain or node.monotone):
                ends = [
                    plausible.known(node, [end[p] for p in node.parents]) + np.zeros(count * copies)
                    for end in ([low] if certain else [low, high])
                ]
                ends = ends if certain else [np.minimum(*ends), np.maximum(*ends)]
            else:
                lows, highs = (_columns(end, node, count * copies) for end in (low, high))
                ends = self._reach(plausible, node, lows, highs)
            if node.name in shocks:
                pairs = [*((low[p], high[p]) for p in node.parents), (ends[0], ends[-1])]
                *parents, mean = ((a + b).reshape(count, copies) / 2 for a, b in pairs)
                noise = plausible.shaped(node, shocks[node.name], parents, mean).ravel()
                ends = [end + noise for end in ends]
            least, most = plausible.limits_of(node)
            ends = [np.minimum(np.maximum(end, least), most) for end in ends]
            if node.name in graph.setters:
                forced = graph.set_values(node, low)
                ends = [np.where(np.isnan(forced), end, forced) for end in ends]
            low[node.name], high[node.name] = ends[0], ends[-1]
        return high[graph.reward.name].reshape(count, copies).mean(axis=1)

    def _reach(self, plausible: Plausible, node: Node, lows: Floats, highs: Floats) -> list[Floats]:
        """The node's lowest and highest plausible value over each box of its parents."""
        first, position = distinct_in_any_units(np.concatenate([lows, highs], axis=1))
        lows, highs = lows[first], highs[first]
        axes = np.flatnonzero((lows < highs).any(axis=0))
        if not len(axes):
            centre, width = plausible.band(node, lows)
            ends = [centre - width, centre + width]
        elif len(axes) in _CELLS:
            ends = self._search(plausible, node, lows, highs, axes)
        else:
            ends = self._climb(plausible, node, lows, highs, axes)
        return [end[position] for end in ends]

    def _search(
        self, plausible: Plausible, node: Node, lows: Floats, highs: Floats, axes: Ints
    ) -> list[Floats]:
        """Try each box's corners and the points within it of a grid that all boxes share."""
        points, box = lows, np.arange(len(lows))
        for axis in axes:
            least, most = plausible.graph.ranges[node.parents[axis]]
            least, most = min(least, lows[:, axis].min()), max(most, highs[:, axis].max())
            cell = (most - least) / (_CELLS[len(axes)] * self.refinement)
            low, high = lows[box, axis], highs[box, axis]
            start = np.floor((low - least) / cell)
            steps = (np.ceil((high - least) / cell) - start).astype(np.int64) + 1
            line = np.arange(steps.sum()) + (start - steps.cumsum() + steps).repeat(steps)
            points, box = points.repeat(steps, axis=0), box.repeat(steps)
            points[:, axis] = np.clip(least + line * cell, low.repeat(steps), high.repeat(steps))
        first, position = distinct_in_any_units(points)
        centre, width = plausible.band(node, points[first])
        below, above = (centre - width)[position], (centre + width)[position]
        starts = np.searchsorted(box, np.arange(len(lows)))
        return [np.minimum.reduceat(below, starts), np.maximum.reduceat(above, starts)]

    def _climb(
        self, plausible: Plausible, node: Node, lows: Floats, highs: Floats, axes: Ints
    ) -> list[Floats]:
        """Too many parents for a grid: search one at a time. Exact if additive or monotone."""
        ends = []
        for sign in (-1, 1):
            best, rows = (lows + highs) / 2, np.arange(len(lows))
            for axis in [*axes, *axes]:
                trials = np.repeat(best[None], 4 * self.refinement + 1, axis=0)
                trials[..., axis] = np.linspace(lows[:, axis], highs[:, axis], len(trials))
                centre, width = plausible.band(node, trials.reshape(-1, lows.shape[1]))
                score = (sign * centre + width).reshape(len(trials), -1)
                best = trials[score.argmax(axis=0), rows]
            ends.append(sign * score.max(axis=0))
        return ends


def _columns(values: Mapping[str, Floats], node: Node, count: int) -> Floats:
    return np.array([values[parent] for parent in node.parents]).reshape(-1, count).T


def is_exact(graph: CausalGraph) -> bool:
    """Whether no noise propagates and no two parents of a node share an uncertain ancestor."""
    sources: dict[str, set[str]] = {}
    for node in relevant_nodes(graph):
        inherited = [source for parent in node.parents for source in sources.get(parent, ())]
        if len(set(inherited)) < len(inherited):
            return False
        sources[node.name] = {*inherited} if node.mechanism else {*inherited, node.name}
    return not noisy_nodes(graph)
