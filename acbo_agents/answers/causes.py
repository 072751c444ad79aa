"""Explains a dependence that the graph rules out: a missing edge, or a cause that it lacks.

If A acts on B, then B follows all of A, including the part that A's own parents explain. If the two
only share a hidden cause, B follows just A's noise. A's parents thus serve as instruments, and the
Durbin–Wu–Hausman test compares the two parts' effects.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from acbo_agents.answers.dependence import FEWEST_ROWS, features_of
from acbo_agents.answers.findings import Finding
from acbo_agents.answers.residuals import dependence_of, tested_rows
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_envs.graph import CausalGraph, Node

LEVEL = 0.01  # the significance level of each test of an edge's direction
Verdict = Literal["yes", "no", "unknown"]


class Link(NamedTuple):
    """A node whose residuals depend on another variable, which explains this share of them."""

    node: str
    other: str
    share: float


def explained(model: FittedGraph, links: Sequence[Link]) -> Iterator[Finding]:
    """Yield a finding for each link. Together, the edges that they advise never form a cycle."""
    graph = model.graph
    judged = [(link, _acts_on(model, link.other, link.node)) for link in links]
    # One missing edge makes several nodes depend on each other, so the surest advice goes first.
    judged.sort(key=lambda pair: (pair[1] != "yes", -pair[0].share))
    reported = set()
    for (node, other, _), forward in judged:
        above = {each.name for each in graph.ancestry([other])} if other in model.nodes else set()
        if node in above or frozenset([node, other]) in reported:
            continue
        reported.add(frozenset([node, other]))
        if any(other == part.name for part in graph.actions):
            yield _edge_or_confounding(node, other)
            continue
        ancestors = {each.name for each in graph.ancestry([node])}
        backward = (
            "no" if other in ancestors or other in graph.inputs else _acts_on(model, node, other)
        )
        if forward == backward == "no":
            yield _common_cause(node, other)
            continue
        if forward != "yes" and (backward == "yes" or forward == "no"):
            # The evidence favours the opposite edge.
            node, other = other, node
            forward, backward = backward, forward
        yield _missing_edge(node, other, forward == "yes", backward != "no")
        graph = _with_edge(graph, other, node)


def _with_edge(graph: CausalGraph, parent: str, child: str) -> CausalGraph:
    """Return the graph with one more edge. Formulas are dropped, since they fix the parents."""
    return graph.changed(
        nodes=[
            Node(node.name, [*node.parents, *[parent] * (node.name == child)])
            for node in graph.nodes
        ]
    )


def _acts_on(model: FittedGraph, cause: str, effect: str) -> Verdict:
    """Return whether the data supports an edge from ``cause`` to ``effect``."""
    if cause in model.graph.inputs:
        return "yes" if model.graph.inputs[cause] in model.graph.adversary else "unknown"
    source = model.nodes[cause]
    target = model.nodes[effect]
    order = tested_rows(target)
    order = order[np.isin(target.rows[order], source.rows)]
    if len(order) < FEWEST_ROWS or set(source.node.parents) <= set(target.node.parents):
        return "unknown"
    by_round = source.rows.argsort()
    places = by_round[source.rows[by_round].searchsorted(target.rows[order])]
    predicted = source.held_out[places]
    dependence = dependence_of(model, target, order)
    if dependence.test(features_of(predicted, labelled=False))[0] < LEVEL:
        return "yes"
    noise = source.values[places] - predicted
    return "no" if dependence.slopes_differ(predicted, noise) < LEVEL else "unknown"


def _missing_edge(node: str, other: str, sure: bool, reversible: bool) -> Finding:
    advice = f"Add {other!r} to its parents."
    if not sure:
        reverse = "the edge runs the other way, or " * reversible
        advice = (
            f"The data cannot tell whether {other!r} acts on it, or {reverse}the two have a cause "
            "in common that the graph lacks. Add an edge only if you know that it is real."
        )
    return Finding(
        "missing-edge",
        node,
        f"{node!r} depends on {other!r} beyond what its parents explain, so answers that pass "
        f"through it may be wrong. {advice}",
        other=other,
    )


def _common_cause(node: str, other: str) -> Finding:
    return Finding(
        "common-cause",
        node,
        f"{node!r} and {other!r} vary together, and neither acts on the other, so they have a "
        "cause in common that the graph lacks. Add no edge between them. If answers need both, "
        "measure that cause and make it a parent of each.",
        other=other,
    )


def _edge_or_confounding(node: str, action: str) -> Finding:
    return Finding(
        "missing-edge",
        node,
        f"{node!r} depends on {action!r} beyond what its parents explain, and the data cannot tell "
        f"why. If {node!r} or one of its causes steered the choice of {action!r} in this log, "
        f"leave the graph as it is. If {action!r} was chosen at random or by an agent, it acts on "
        f"{node!r}, and must be among its parents.",
        other=action,
    )
