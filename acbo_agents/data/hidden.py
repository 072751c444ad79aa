"""Finds the nodes that the rounds teach nothing of, since they are never measured."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from acbo_agents.data import known
from acbo_agents.data.rounds import measured
from acbo_agents.data.wrapped import ROUNDING
from acbo_envs.graph import CausalGraph, Floats, Node


class Coverage:
    """What the rounds so far have measured of the target's ancestors, in whatever order."""

    def __init__(self, graph: CausalGraph) -> None:
        self._graph = graph
        self._nodes = frozenset(node.name for node in graph.nodes)
        bearing = graph.ancestry()
        self._children = {
            node.name: [child for child in bearing if node.name in child.parents]
            for node in graph.nodes
        }
        self._together: dict[str, set[frozenset[str]]] = {name: set() for name in self._nodes}
        self._missed: set[str] = set()
        self._unshown = bearing[:-1]

    def add(self, columns: Mapping[str, Floats]) -> bool:
        """Take in rounds, and return whether ``is_hidden`` may answer otherwise now."""
        if not self._unshown:
            return False
        has = {name: np.isfinite(columns[name]) for name in self._nodes}
        before = self._size()
        self._note_measured(has, columns)
        self._note_missed(has, columns)
        return self._size() > before

    def _size(self) -> int:
        return len(self._missed) + sum(map(len, self._together.values()))

    def _note_measured(self, has: Mapping[str, np.ndarray], columns: Mapping[str, Floats]) -> None:
        flags = np.array(list(has.values())).T
        for node in self._unshown:
            rows = flags[has[node.name] & self._graph.left_alone(node, columns)]
            self._together[node.name] |= {frozenset(compress(has, row)) for row in rows.tolist()}
        self._unshown = [node for node in self._unshown if not self._is_shown(node)]

    def _note_missed(self, has: Mapping[str, np.ndarray], columns: Mapping[str, Floats]) -> None:
        graph = self._graph
        nodes = [node for node in self._unshown if node.name not in self._missed]
        children = {child.name: child for node in nodes for child in self._children[node.name]}
        spared = {n: _needs_no_missing_parent(graph, c, columns) for n, c in children.items()}
        for node in nodes:
            # A failed trial hides nothing, and nor does one that set the node and saw it.
            gaps = has[graph.reward.name] & (graph.left_alone(node, columns) | ~has[node.name])
            unneeded = np.all([spared[child.name] for child in self._children[node.name]], axis=0)
            if (gaps & ~unneeded).any():
                self._missed.add(node.name)

    def is_hidden(self, node: Node) -> bool:
        """Whether a round has needed the node, and none has it with these parents."""
        unshown = any(node.name == other.name for other in self._unshown)
        return unshown and node.name in self._missed and not self._is_shown(node)

    def _is_shown(self, node: Node) -> bool:
        needed = frozenset() if node.mechanism else self._nodes.intersection(node.parents)
        return any(needed <= names for names in self._together[node.name])


def _needs_no_missing_parent(
    graph: CausalGraph, node: Node, columns: Mapping[str, Floats]
) -> np.ndarray:
    """In which rounds a known mechanism gives the measured value, whatever is missing.

    A route's time needs no link that it does not use. Such a link is untried, and not hidden.
    """
    usable = measured(graph, [node.name, *(p for p in node.parents if p in graph.inputs)], columns)
    if node.mechanism is None or not usable.any():
        return np.zeros_like(usable)
    parents = []
    for name in node.parents:
        values = np.array([columns[name][usable]] * 2)
        if name not in graph.inputs:
            values = np.where(np.isnan(values), np.array(graph.ranges[name])[:, None], values)
        parents.append(values)
    low, high = known.attempt(graph, node, parents)
    size = np.ptp(node.bounds) if node.bounds else np.abs(low)
    close = np.abs(low - columns[node.name][usable]) <= ROUNDING * size
    usable[usable] = (low == high) & close
    return usable
