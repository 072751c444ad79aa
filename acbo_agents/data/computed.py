"""Recognises, in a sheet that comes back, the values that an agent computed and nobody measured.

A sheet has only numbers, and its rows may have been edited, moved or added to. So a cell counts as
computed if it still holds a value that was computed for its node.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acbo_agents.data import known
from acbo_agents.data.arrays import multiset_difference, row_numbers
from acbo_agents.data.rounds import Round, as_columns, measured
from acbo_envs.graph import CausalGraph, Floats, Node

ATTRIBUTE = "acbo computed values"  # the key in a DataFrame's ``attrs``
_FAILED = "(failed trials)"


@dataclass(frozen=True)
class Computed:
    """For each node, the values that were computed. It also knows which trials failed."""

    values: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, graph: CausalGraph, rounds: Sequence[Round]) -> "Computed":
        if not any(turn.computed for turn in rounds):
            return cls()
        columns = as_columns(graph, rounds)
        values = {_FAILED: _signatures(graph, columns)[np.isnan(columns[graph.reward.name])]}
        for name in {name for turn in rounds for name in turn.computed}:
            flags = np.array([name in turn.computed for turn in rounds])
            # A value that was also measured once could not be told from that reading.
            values[name] = columns[name][flags & ~np.isin(columns[name], columns[name][~flags])]
        return cls(values)

    def as_text(self) -> dict[str, str]:
        """pandas copies ``attrs`` at every step and writes them as JSON, and text suits both."""
        return {
            name: base64.b64encode(values.astype("<f8").tobytes()).decode()
            for name, values in self.values.items()
        }

    @classmethod
    def in_frame(cls, log: Any) -> "Computed | None":
        """Return what a frame from ``to_dataframe`` says of itself, or None for any other log."""
        attributes = getattr(log, "attrs", None)
        if not (isinstance(attributes, Mapping) and ATTRIBUTE in attributes):
            return None
        texts = attributes[ATTRIBUTE].items()
        return cls({name: np.frombuffer(base64.b64decode(text), "<f8") for name, text in texts})

    def cells(self, name: str, column: Floats) -> NDArray[np.bool_]:
        """Mask the computed cells. Each value accounts for one, so added rows are left alone."""
        earlier = self.values.get(name, np.empty(0))
        mask = np.full(len(column), len(earlier) > 0)
        if len(earlier):
            old, new = np.split(row_numbers(np.append(earlier, column)[:, None]), [len(earlier)])
            mask[multiset_difference(new, old)] = False
        return mask

    def failed(self, graph: CausalGraph, columns: Mapping[str, Floats], blank: Any) -> Any:
        """Mask those of the ``blank`` rows that had failed before."""
        return self.cells(_FAILED, np.where(blank, _signatures(graph, columns), np.nan))


def _signatures(graph: CausalGraph, columns: Mapping[str, Floats]) -> Floats:
    """Return a number that stands for each row's inputs: their sum with irrational weights."""
    inputs = np.nan_to_num([columns[name] for name in graph.inputs], nan=-math.e, posinf=-math.pi)
    return np.cbrt(np.arange(len(inputs)) + np.pi) @ inputs


def as_the_formula_gives(
    graph: CausalGraph, node: Node, columns: Mapping[str, Floats]
) -> NDArray[np.bool_]:
    """Mask the rounds in which a known node has the value that would be computed for it."""
    rows = measured(graph, node.parents, columns) & graph.left_alone(node, columns)
    if rows.any():
        given = known.attempt(graph, node, [columns[parent][rows] for parent in node.parents])
        rows[rows] = np.isclose(columns[node.name][rows], given, rtol=1e-9, atol=0)
    return rows


def with_computed_guessed(graph: CausalGraph, rounds: Sequence[Round]) -> list[Round]:
    """For rounds from files that did not record it, take what a formula gives as computed."""
    nodes = [node for node in graph.nodes if node.mechanism]
    if not (nodes and rounds):
        return list(rounds)
    columns = as_columns(graph, rounds)
    masks = {node.name: as_the_formula_gives(graph, node, columns) for node in nodes}
    return [
        replace(turn, computed=tuple(name for name, mask in masks.items() if mask[row]))
        for row, turn in enumerate(rounds)
    ]
