"""A causal graph as JSON-ready data. Functions are not data: only their presence is recorded."""

import json
from dataclasses import asdict, replace
from typing import Any

from acbo_envs.graph.graph import CausalGraph, leaves
from acbo_envs.graph.parts import Geography, Input, Node

# A field is written only where it differs from these, which is what its absence means.
_USUAL = {
    "log": False,
    "integer": False,
    "ordered": True,
    "sets": None,
    "optional": False,
    "shares": None,
    "at_most": None,
    "at_least": None,
    "scaled_from": None,
    "minimize": False,
    "bikes_per_truck": None,
    "docks": None,
    "candidates": None,
}


def to_data(graph: CausalGraph) -> dict[str, Any]:
    bare = [replace(node, mechanism=None) for node in graph.nodes]
    data = asdict(
        graph.changed(nodes=bare, constraint=None, candidates=None), dict_factory=_without_usual
    )
    del data["target"]  # it is the last node
    for entry, node in zip(data["nodes"], graph.nodes, strict=True):
        entry["mechanism"] = node.mechanism is not None
    data["constraint"] = graph.constraint is not None
    data |= {} if graph.candidates is None else {"candidates": graph.candidates.columns}
    return json.loads(json.dumps(data, default=lambda number: number.item()))


def _without_usual(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: value for name, value in fields if name not in _USUAL or value != _USUAL[name]}


def from_data(data: dict[str, Any]) -> CausalGraph:
    """The graph, with a placeholder that refuses to run for each function it had."""
    nodes = [
        Node(**entry | {"mechanism": _not_stored if entry["mechanism"] else None})
        for entry in data["nodes"]
    ]
    usual: dict[str, Any] = {"ordered": True, "optional": False}
    parts: dict[str, Any] = {
        "nodes": nodes,
        "target": None if leaves(nodes) == [nodes[-1].name] else nodes[-1].name,
        "actions": [Input(**usual | entry) for entry in data["actions"]],
        "adversary": [Input(**usual | entry) for entry in data["adversary"]],
        "constraint": _not_stored if data["constraint"] else None,
    }
    if place := data["geography"]:
        positions = tuple(map(tuple, place["positions_km"]))
        docks = tuple(place["docks"]) if "docks" in place else None
        parts["geography"] = Geography(**place | {"positions_km": positions, "docks": docks})
    return CausalGraph(**data | parts)


def _not_stored(*arguments: Any) -> Any:
    raise RuntimeError("This function was not stored with the graph; use the original graph.")
