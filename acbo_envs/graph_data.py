"""A causal graph as JSON-ready data. Functions are not data: only their presence is recorded."""

import json
from dataclasses import asdict, replace
from typing import Any

from acbo_envs.graph import CausalGraph, Geography, Input, Node


def to_data(graph: CausalGraph) -> dict[str, Any]:
    bare = [replace(node, mechanism=None) for node in graph.nodes]
    data = asdict(replace(graph, nodes=bare, constraint=None))
    for entry, node in zip(data["nodes"], graph.nodes, strict=True):
        entry["mechanism"] = node.mechanism is not None
    data["constraint"] = graph.constraint is not None
    return json.loads(json.dumps(data, default=lambda number: number.item()))


def from_data(data: dict[str, Any]) -> CausalGraph:
    """The graph, with a placeholder that refuses to run for each function it had."""
    parts: dict[str, Any] = {
        "nodes": [
            Node(**entry | {"mechanism": _not_stored if entry["mechanism"] else None})
            for entry in data["nodes"]
        ],
        "actions": [Input(**entry) for entry in data["actions"]],
        "adversary": [Input(**entry) for entry in data["adversary"]],
        "constraint": _not_stored if data["constraint"] else None,
    }
    if place := data["geography"]:
        positions = tuple(map(tuple, place["positions_km"]))
        parts["geography"] = Geography(**place | {"positions_km": positions})
    return CausalGraph(**data | parts)


def _not_stored(*arguments: Any) -> Any:
    raise RuntimeError("This function was not stored with the graph; use the original graph.")
