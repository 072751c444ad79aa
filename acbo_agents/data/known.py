"""Calls the mechanisms that the user has declared."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Node, map_elements


def attempt(graph: CausalGraph, node: Node, parents: Sequence[Floats]) -> Floats:
    """Evaluate the node's mechanism on its parents' codes, with NaN wherever it fails."""
    mechanism: Any = node.mechanism
    arguments = graph.arguments(node.parents, parents)
    with np.errstate(all="ignore"):
        try:
            return mechanism(*arguments)
        except Exception:
            return map_elements(_or_nan(mechanism.function), arguments)


def _or_nan(function: Callable[..., Any]) -> Callable[..., float]:
    def guarded(*arguments: Any) -> float:
        try:
            return float(function(*arguments))
        except Exception:
            return math.nan

    return guarded


def evaluate(
    graph: CausalGraph,
    node: Node,
    parents: Sequence[Floats],
    seen: Mapping[str, tuple[float, float]],
) -> Floats:
    """Evaluate the node's mechanism on hypothetical values of its parents.

    Where it fails, the parents in ``seen`` may have been extrapolated too far, so they are clipped
    to their observed range and it is tried again. A mechanism that still fails is an error.
    """
    values = attempt(graph, node, parents)
    if np.isfinite(values).all():
        return values
    pairs = zip(node.parents, np.broadcast_arrays(*parents), strict=True)
    parents = [np.clip(codes, *seen[name]) if name in seen else codes for name, codes in pairs]
    values = np.where(np.isfinite(values), values, attempt(graph, node, parents))
    if not np.isfinite(values).all():
        first = int(np.isfinite(values).argmin())
        raise AcboValueError(
            f"{failure(graph, node, [codes.item(first) for codes in parents])} Make it finite "
            "wherever its parents are within their bounds, or narrow those."
        )
    return values


def failure(graph: CausalGraph, node: Node, parents: Sequence[float]) -> str:
    """Return a sentence for an error message, saying how the mechanism fails on these values."""
    mechanism: Any = node.mechanism
    arguments = [argument.item() for argument in graph.arguments(node.parents, np.c_[parents])]
    try:
        with np.errstate(all="ignore"):
            outcome = f"gives {mechanism.function(*arguments)}"
    except Exception as error:
        outcome = f"raises {error!r}"
    given = dict(zip(node.parents, arguments, strict=True))
    return f"The mechanism of {node.name!r} {outcome} for {given}; NaN or infinity cannot be used."


def on_rows(
    graph: CausalGraph, node: Node, seen: Mapping[str, tuple[float, float]], parents: Floats
) -> Floats:
    """Evaluate the mechanism as ``evaluate`` does, once for each row of parent values."""
    return evaluate(graph, node, list(parents.T), seen) + np.zeros(len(parents))


def known_limits(graph: CausalGraph) -> list[Node]:
    """Return the limited nodes that known mechanisms give from the actions alone, with no noise."""
    actions = {part.name for part in graph.actions}

    def is_known(node: Node) -> bool:
        inputs = graph.inputs.keys() & node.parents
        inputs |= {graph.setters[node.name].name} if node.name in graph.setters else set()
        return node.mechanism is not None and not node.noise and inputs <= actions

    return [node for node in graph.limited if all(map(is_known, graph.ancestry([node.name])))]


def keeps_known_limits(graph: CausalGraph, actions: Floats) -> Any:
    """Mask the rows of codes that keep all ``known_limits``."""
    limited = known_limits(graph)
    values = dict(zip((part.name for part in graph.actions), actions.T, strict=True))
    for node in graph.ancestry([node.name for node in limited]):
        value = attempt(graph, node, [values[name] for name in node.parents])
        if node.name in graph.setters:
            value = np.where(graph.left_alone(node, values), value, graph.set_values(node, values))
        values[node.name] = value
    kept = np.ones(len(actions), dtype=bool)
    for node in limited:
        value = values[node.name]
        kept &= np.isclose(value, value.clip(*node.limits), rtol=1e-9, atol=0)
    return kept
