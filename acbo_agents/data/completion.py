"""Fills in the nodes of a log that were set, and those that a known mechanism gives."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from acbo_agents.data import known
from acbo_agents.data.computed import Computed
from acbo_agents.data.rounds import measured, where
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Node, counted, is_stored_form

Rows = Sequence[tuple[Any, Mapping[str, Any]]]


def complete(
    graph: CausalGraph, columns: dict[str, Floats], rows: Rows, earlier: Computed | None
) -> dict[str, Any]:
    """Fill ``columns`` in place, and return a mask of the filled rows for each such node.

    Args:
        earlier: Values that were filled in before. They are computed afresh. None stands for
            saved rounds, in which every blank target is a failed trial.
    """
    filled = {}
    for node in graph.causal_order:
        if node.mechanism is None and node.name not in graph.setters:
            continue
        stale = (earlier or Computed()).cells(node.name, columns[node.name])
        columns[node.name][stale] = np.nan
        missing = np.isnan(columns[node.name])
        if node.name in graph.setters:
            _fill_set_values(graph, node, columns, rows)
        if node.mechanism is not None:
            wanted = np.isnan(columns[node.name]) & measured(graph, node.parents, columns)
            if node is graph.reward:
                blank = wanted & ~stale & [node.name in row for _, row in rows]
                wanted &= ~(_failed(graph, columns, blank, stale, earlier) if earlier else blank)
            _fill_from_formula(graph, node, columns, np.flatnonzero(wanted), rows)
        filled[node.name] = missing & ~np.isnan(columns[node.name])
    return filled


def _fill_set_values(
    graph: CausalGraph, node: Node, columns: dict[str, Floats], rows: Rows
) -> None:
    given = columns[node.name]
    forced = np.nan_to_num(graph.set_values(node, columns), nan=np.nan, posinf=np.nan)
    for first in np.flatnonzero(_differs(graph, node, given, forced))[:1]:
        warnings.warn(
            f"{where(rows[first][0])}{node.name!r} was set to {forced[first]:.12g} but is given as "
            f"{given[first]:.12g}. The value that it was set to counts.",
            stacklevel=5,
        )
    columns[node.name] = np.where(np.isnan(forced), given, forced)


def _fill_from_formula(
    graph: CausalGraph, node: Node, columns: dict[str, Floats], places: Any, rows: Rows
) -> None:
    values = columns[node.name]
    parents = [columns[parent][places] for parent in node.parents]
    values[places] = known.attempt(graph, node, parents) if len(places) else []
    for row in places[~np.isfinite(values[places])]:
        problem = known.failure(graph, node, [columns[parent][row] for parent in node.parents])
        raise AcboValueError(f"{where(rows[row][0])}{problem} Correct the row or the function.")


def _failed(
    graph: CausalGraph, columns: Mapping[str, Floats], blank: Any, stale: Any, earlier: Computed
) -> Any:
    """Mask the failed trials among the rows whose known target is explicitly ``blank``.

    A blank says that a trial failed only where the user has given the target in some other row.
    """
    if len(blank) == 1 or not blank.any():
        return blank
    target = graph.reward.name
    failed_before = blank & earlier.failed(graph, columns, blank)
    count = np.count_nonzero(blank & ~failed_before)
    if np.isfinite(columns[target]).any():
        if count:
            warnings.warn(
                f"{target!r} is blank in {counted(count, 'row')}, and each counts as a failed "
                "trial. To have it computed there, leave the column out.",
                stacklevel=6,
            )
        return blank
    if count:
        warnings.warn(
            f"{target!r} is blank in every {'new ' * int(stale.any())}row, so it is computed. "
            "To say so yourself, leave the column out. If all these trials failed, tell() each.",
            stacklevel=6,
        )
    return failed_before


def _differs(graph: CausalGraph, node: Node, given: Floats, forced: Floats) -> Any:
    """Mask rows where a node is off its set value by over 1e-4 of it or of the setter's range."""
    setter = graph.setters[node.name]
    ends = graph.set_values(node, {setter.name: np.array(setter.range)})
    span = np.ptp(ends) if setter.values or setter.bounds else 0.0
    slack = 1e-4 * np.minimum(span, np.abs(forced) + 1e-6 * span)
    return (np.abs(given - forced) > slack) & ~is_stored_form(given, forced)
