"""The graphs that agents model in place of the given one, such as without hidden nodes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from acbo_agents.data import known
from acbo_agents.data.observations import ROUNDING
from acbo_agents.data.rounds import measured
from acbo_envs.graph import CausalGraph, Floats, Input, Node


class MeasuredNodes:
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


def without_structure(graph: CausalGraph) -> CausalGraph:
    """Return a graph whose only learned node is the reward, as a function of both sides' actions.

    A family of known noise-free functions of the actions, such as bikes per depot, stays. It is
    how the actions are encoded, so a fair baseline needs it too.
    """
    inputs = [part.name for part in (*graph.actions, *graph.adversary)]
    nodes = graph.ancestry()
    encodings = []
    for node in nodes[:-1]:
        fixed = node.mechanism and not node.noise and node.name not in graph.setters
        if fixed and node.family and set(node.parents) <= set(inputs):
            encodings.append(node)
    hidden = [node for node in nodes if node not in encodings]
    used = {parent for node in hidden for parent in node.parents}
    used |= {graph.setters[node.name].name for node in hidden if node.name in graph.setters}
    reward = replace(
        graph.reward,
        parents=[name for name in inputs + [node.name for node in encodings] if name in used],
        noise=graph.reward.noise if all(node.noise == 0 for node in hidden[:-1]) else None,
        mechanism=None,
        monotone=False,
        shares=None,
    )
    return _with_nodes(graph, [*encodings, reward])


def without_adversary(graph: CausalGraph) -> CausalGraph:
    """Return the graph without the adversary's inputs, whose effects become unknown noise."""
    unseen = {part.name for part in graph.adversary}
    set_unseen = {part.sets for part in graph.adversary}
    nodes = [
        replace(
            node,
            parents=[parent for parent in node.parents if parent not in unseen],
            noise=None,
            mechanism=None,
            monotone=False,
            # Only nodes that lose the same places among their parents still match.
            shares=node.shares and f"{node.shares} {[p in unseen for p in node.parents]}",
        )
        if unseen.intersection(node.parents) or node.name in set_unseen
        else node
        for node in graph.nodes
    ]
    return graph.changed(nodes=nodes, adversary=(), context=())


def without_hidden(graph: CausalGraph, is_hidden: Callable[[Node], bool]) -> CausalGraph:
    """Return the latent projection (Verma and Pearl 1990): children inherit hidden nodes' parents.

    Args:
        is_hidden: Called on each node in causal order, after its hidden parents are bypassed.
    """
    nodes: dict[str, Node] = {}
    hidden: dict[str, Node] = {}
    for declared in graph.causal_order:
        node = _bypass_hidden_parents(graph, declared, hidden)
        (hidden if is_hidden(node) else nodes)[node.name] = node
    if not hidden:
        return graph
    return _with_nodes(graph, [nodes[node.name] for node in graph.nodes if node.name in nodes])


def as_measured(graph: CausalGraph, columns: Mapping[str, Floats]) -> CausalGraph:
    """Return the graph without the nodes that are hidden in these rounds.

    A node that is missing more often than not stays, but its children bypass it too. Otherwise
    they would lose most of their rounds to its few readings.
    """
    coverage = MeasuredNodes(graph)
    coverage.add(columns)
    graph = without_hidden(graph, coverage.is_hidden)
    nodes: dict[str, Node] = {}
    sparse: dict[str, Node] = {}
    for declared in graph.causal_order:
        node = nodes[declared.name] = _bypass_hidden_parents(graph, declared, sparse)
        if _is_sparse(graph, declared, columns):
            sparse[node.name] = node
    return graph.changed(nodes=[nodes[node.name] for node in graph.nodes]) if sparse else graph


def _is_sparse(graph: CausalGraph, node: Node, columns: Mapping[str, Floats]) -> bool:
    """Return whether the node is missing in most rounds that its descendants have."""
    has = np.isfinite(columns[node.name])
    if has.all():
        return False
    lost = np.zeros(len(has), dtype=bool)
    for child in (child for child in graph.nodes if node.name in child.parents):
        below = {child.name}
        for later in graph.causal_order:
            below |= set() if below.isdisjoint(later.parents) else {later.name}
        useful = np.isfinite([columns[name] for name in below]).any(axis=0)
        lost |= ~has & useful & ~_needs_no_missing_parent(graph, child, columns)
    return bool(lost.sum() > has.sum())


def bypassed(declared: CausalGraph, modelled: CausalGraph) -> list[str]:
    """Return the declared nodes that ``as_measured`` has left out, or taken from their children."""
    kept = {parent for node in modelled.nodes for parent in node.parents}
    parents = {parent for node in declared.nodes for parent in node.parents}
    return [
        node.name
        for node in declared.nodes
        if node.name not in modelled.names or node.name in parents - kept
    ]


def _bypass_hidden_parents(graph: CausalGraph, node: Node, hidden: Mapping[str, Node]) -> Node:
    """Replace a node's hidden parents by theirs. It becomes learned, and inherits their noise."""
    gone = [hidden[parent] for parent in node.parents if parent in hidden]
    if not gone:
        return node
    parents = [parent for parent in node.parents if parent not in hidden]
    parents += [name for parent in gone for name in parent.parents]
    parents += [graph.setters[parent.name].name for parent in gone if parent.name in graph.setters]
    return replace(
        node,
        parents=list(dict.fromkeys(parents)),
        noise=node.noise if all(parent.noise == 0 for parent in gone) else None,
        shares=None,
        mechanism=None,
        monotone=False,
    )


def in_logs(graph: CausalGraph) -> CausalGraph:
    """Turn each learned node with ``log=True`` into the known exponential of a learned logarithm.

    Its learned children take that logarithm as input, unless the node can be set. ``at_most`` and
    ``at_least`` are dropped, since the UCBs concern only the target.
    """
    if not any(node.log or node.limited for node in graph.nodes):
        return graph
    logged = [node.name for node in graph.nodes if node.log and not node.mechanism]
    seen_as = {name: log_name(name) for name in logged if name not in graph.setters}
    nodes = []
    for declared in graph.nodes:
        node = replace(declared, log=False, at_most=None, at_least=None)
        if not node.mechanism:
            node = replace(node, parents=[seen_as.get(name, name) for name in node.parents])
        if node.name in logged:
            bounds = tuple(np.log(node.bounds)) if node.bounds and node.bounds[0] > 0 else None
            same: dict[str, Any] = {"noise": node.noise, "shares": node.shares}
            nodes.append(Node(log_name(node.name), node.parents, bounds=bounds, **same))
            node = replace(node, shares=None)
            node = replace(
                node, parents=[log_name(node.name)], noise=0, mechanism=np.exp, monotone=True
            )
        nodes.append(node)
    return graph.changed(nodes=nodes)


def log_name(name: str) -> str:
    return f"log({name})"


def with_logs(graph: CausalGraph, columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return rounds of ``graph`` with columns for the nodes that ``in_logs`` adds."""
    logs = {
        log_name(node.name): np.where(
            graph.left_alone(node, columns), np.log(columns[node.name]), np.nan
        )
        for node in graph.nodes
        if node.log
    }
    return {**columns, **logs}


def maximising(graph: CausalGraph) -> CausalGraph:
    """Return a graph to maximise: if the target is minimised, its negation and its ancestors."""
    if not graph.minimize:
        return graph
    *inner, target = graph.ancestry()
    negated = replace(
        target,
        bounds=target.bounds and (-target.bounds[1], -target.bounds[0]),
        mechanism=target.mechanism and _Negated(target.mechanism),
    )
    return _with_nodes(graph, [*inner, negated]).changed(minimize=False)


class _Negated:
    takes_objects = True  # the arguments go to the wrapped mechanism unchanged

    def __init__(self, mechanism: Callable[..., Any]) -> None:
        self._mechanism = mechanism

    def __call__(self, *parents: Any) -> Any:
        return -self._mechanism(*parents)


def _with_nodes(graph: CausalGraph, nodes: list[Any]) -> CausalGraph:
    """Return the graph with these nodes. An input that set a removed node becomes ordinary."""

    def kept(part: Input) -> Input:
        return part if part.sets in [None, *(n.name for n in nodes)] else replace(part, sets=None)

    actions, adversary = (list(map(kept, side)) for side in (graph.actions, graph.adversary))
    return graph.changed(nodes=nodes, actions=actions, adversary=adversary)
