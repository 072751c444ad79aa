"""Turns nodes that share a mechanism into one node, with the member as a further input.

A GP on that node is a multi-task GP (Bonilla et al. 2008): how much the member matters is a
hyperparameter, so it learns how alike the members are.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from acbo_agents.data.rounds import shown_in
from acbo_envs.graph import CausalGraph, Floats, Input, Ints, Node


def sharing_groups(nodes: Iterable[Node]) -> list[list[Node]]:
    """Return each set of two or more nodes that declare the same ``shares``."""
    groups: dict[str, list[Node]] = {}
    for node in nodes:
        if node.shares is not None:
            groups.setdefault(node.shares, []).append(node)
    return [members for members in groups.values() if len(members) > 1]


def pooled_graph(graph: CausalGraph, members: Sequence[Node]) -> CausalGraph:
    """Return a graph whose one node has an input for each place among the parents, then a label."""
    places = zip(*(node.parents for node in members), strict=True)
    parents = [_pooled_input(graph, f"parent {i}", names) for i, names in enumerate(places)]
    member = Input("member", [node.name for node in members])
    noises = {node.noise for node in members}
    pooled = Node(
        "value",
        [*(part.name for part in parents), member.name],
        bounds=_hull([node.bounds for node in members]),
        noise=noises.pop() if len(noises) == 1 else None,
        log=members[0].log,
    )
    return CausalGraph(actions=[member], adversary=parents, nodes=[pooled])


def _pooled_input(graph: CausalGraph, name: str, names: Sequence[str]) -> Input:
    inputs = [graph.inputs[each] for each in names if each in graph.inputs]
    if len(inputs) == len(names) and len({replace(p, name=name, sets=None) for p in inputs}) == 1:
        return replace(inputs[0], name=name, sets=None)
    bounds = {node.name: node.bounds for node in graph.nodes}
    bounds |= {part.name: part.range if part.values else part.bounds for part in inputs}
    log = len(inputs) == len(names) and all(part.log for part in inputs)
    optional = any(part.optional for part in inputs)
    return Input(name, bounds=_hull([bounds[each] for each in names]), log=log, optional=optional)


def _hull(ranges: Sequence[tuple[float, float] | None]) -> tuple[float, float] | None:
    known = [ends for ends in ranges if ends is not None]
    if len(known) < len(ranges):
        return None
    return min(low for low, _ in known), max(high for _, high in known)


def pooled_columns(
    graph: CausalGraph, members: Sequence[Node], columns: Mapping[str, Floats]
) -> tuple[dict[str, Floats], Ints]:
    """Stack the members' samples as rounds of the ``pooled_graph``, and say which round each is."""
    rounds = [np.flatnonzero(shown_in(graph, node, columns)) for node in members]
    tables = [
        with_member(index, np.column_stack([columns[n][rows] for n in (node.name, *node.parents)]))
        for index, (node, rows) in enumerate(zip(members, rounds, strict=True))
    ]
    names = ["value", *(f"parent {i}" for i in range(len(members[0].parents))), "member"]
    return dict(zip(names, np.vstack(tables).T, strict=True)), np.concatenate(rounds)


def with_member(index: int, parents: Floats) -> Floats:
    """Return rows of one member's parents as rows of the pooled node's."""
    return np.column_stack([parents, np.full(len(parents), float(index))])
