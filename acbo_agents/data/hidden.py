"""Finds hidden nodes: those that cannot be learned, because they are never measured."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from acbo_agents.data import known
from acbo_agents.data.rounds import measured
from acbo_agents.data.wrapped import ROUNDING
from acbo_envs.graph import CausalGraph, Floats, Node


class Coverage:
    """Tracks which of the target's ancestors have been measured, regardless of round order."""

    def __init__(self, graph: CausalGraph) -> None:
        self._graph = graph
        self._nodes = frozenset(node.name for node in graph.nodes)
        relevant = graph.ancestry()
        self._children = {
            node.name: [child for child in relevant if node.name in child.parents]
            for node in graph.nodes
        }
        self._co_measured: dict[str, set[frozenset[str]]] = {name: set() for name in self._nodes}
        self._missed: set[str] = set()
        self._unobserved = relevant[:-1]

    def add(self, columns: Mapping[str, Floats]) -> bool:
        """Record rounds, and return whether the result of ``is_hidden`` may have changed."""
        if not self._unobserved:
            return False
        has = {name: np.isfinite(columns[name]) for name in self._nodes}
        before = self._size()
        self._note_measured(has, columns)
        self._note_missed(has, columns)
        return self._size() > before

    def _size(self) -> int:
        return len(self._missed) + sum(map(len, self._co_measured.values()))

    def _note_measured(self, has: Mapping[str, np.ndarray], columns: Mapping[str, Floats]) -> None:
        flags = np.array(list(has.values())).T
        for node in self._unobserved:
            rows = flags[has[node.name] & self._graph.left_alone(node, columns)]
            self._co_measured[node.name] |= {frozenset(compress(has, row)) for row in rows.tolist()}
        self._unobserved = [node for node in self._unobserved if not self._is_observed(node)]

    def _note_missed(self, has: Mapping[str, np.ndarray], columns: Mapping[str, Floats]) -> None:
        graph = self._graph
        nodes = [node for node in self._unobserved if node.name not in self._missed]
        children = {child.name: child for node in nodes for child in self._children[node.name]}
        spared = {n: _needs_no_missing_parent(graph, c, columns) for n, c in children.items()}
        for node in nodes:
            # Skip failed trials, and trials that set the node and recorded its value.
            gaps = has[graph.reward.name] & (graph.left_alone(node, columns) | ~has[node.name])
            unneeded = np.all([spared[child.name] for child in self._children[node.name]], axis=0)
            if (gaps & ~unneeded).any():
                self._missed.add(node.name)

    def is_hidden(self, node: Node) -> bool:
        """Return whether some round needed the node, and none measured it with these parents."""
        unobserved = any(node.name == other.name for other in self._unobserved)
        return unobserved and node.name in self._missed and not self._is_observed(node)

    def _is_observed(self, node: Node) -> bool:
        needed = frozenset() if node.mechanism else self._nodes.intersection(node.parents)
        return any(needed <= names for names in self._co_measured[node.name])


def _needs_no_missing_parent(
    graph: CausalGraph, node: Node, columns: Mapping[str, Floats]
) -> np.ndarray:
    """Mask the rounds where a known mechanism gives the measured value without missing parents.

    For example, a route's time does not depend on unused links, which are untried and not hidden.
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
