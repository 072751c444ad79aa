"""Identifies a graph's functions by their outputs, since the functions cannot be saved."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from acbo_agents.data import known
from acbo_agents.data.rounds import Round, as_columns, measured
from acbo_envs.graph import CausalGraph

PROBED_ROUNDS = 20  # the most rounds at which the known mechanisms are evaluated


def fingerprint(graph: CausalGraph, rounds: Sequence[Round]) -> dict[str, Any]:
    """Return a hash of the allowed actions, and the known mechanisms' values in some rounds."""
    allowed = None
    if graph.constraint and graph.enumerable:
        allowed = hashlib.sha256(graph.joint_actions.astype("<f8").tobytes()).hexdigest()
    values: list[float] = []
    if rounds:
        columns = as_columns(graph, rounds[:: len(rounds) // PROBED_ROUNDS + 1])
        for node in graph.nodes:
            rows = measured(graph, node.parents, columns)
            if node.mechanism and rows.any():
                given = known.attempt(graph, node, [columns[p][rows] for p in node.parents])
                values += np.nan_to_num(given).ravel().tolist()
    return {"allowed": allowed, "mechanisms": values}


def agree(saved: dict[str, Any], present: dict[str, Any]) -> bool:
    """Return whether two fingerprints match, up to rounding differences between machines."""
    then = np.array(saved["mechanisms"], dtype=float)
    now = np.array(present["mechanisms"])
    if saved["allowed"] != present["allowed"] or then.shape != now.shape:
        return False
    # A tolerance relative to the nearest other value is invariant to units and offsets.
    distinct, place = np.unique(now, return_inverse=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    steps = np.nan_to_num(np.minimum(gaps[:-1], gaps[1:]), posinf=0)[place]
    return bool((np.abs(then - now) <= 1e-6 * steps + 1e-12 * np.abs(now)).all())
