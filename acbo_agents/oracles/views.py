"""The graphs that agents model in place of the one they are given."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from acbo_agents.data.hidden import Coverage
from acbo_envs.graph import CausalGraph, Floats, Input, Node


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
    """Return the graph without the nodes that are hidden in these rounds."""
    coverage = Coverage(graph)
    coverage.add(columns)
    return without_hidden(graph, coverage.is_hidden)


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
            nodes.append(Node(log_name(node.name), node.parents, bounds=bounds, noise=node.noise))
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
