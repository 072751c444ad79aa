"""Matches the actions that a user reports, perhaps rounded, to those that were asked for."""

import numpy as np

from acbo_agents.models.encoding import embed
from acbo_envs.graph import CausalGraph, Floats, levels_of

ROUNDED = 0.05  # how far on the unit cube a trial may lie from what was asked


def answered(graph: CausalGraph, asked: Floats, told: Floats) -> list[int]:
    """The rows of ``asked`` that the rows of ``told`` answer, one each at most.

    A row that lies nearer to another level, or to another row of the graph's candidates, is that
    other trial and no rounding.
    """
    listed = [bool(part.values) for part in graph.actions]
    asked_levels = levels_of(graph.actions, asked)[:, listed]
    told_levels = levels_of(graph.actions, told)[:, listed]
    asked_points = embed(graph.actions, asked)
    found: list[int] = []
    for point, levels in zip(embed(graph.actions, told), told_levels, strict=True):
        gaps = _gaps(asked_points, point)
        gaps[(asked_levels != levels).any(axis=1)] = np.inf
        gaps[found] = np.inf
        nearest = int(gaps.argmin())
        if gaps[nearest] <= ROUNDED and not _table_has_nearer(graph, point, gaps[nearest]):
            found.append(nearest)
        if len(found) == len(asked):
            break
    return found


def _table_has_nearer(graph: CausalGraph, point: Floats, gap: float) -> bool:
    if graph.candidates is None or not gap:
        return False
    nearest = _gaps(embed(graph.actions, graph.candidates.codes), point).min()
    return bool(nearest < gap and not np.isclose(nearest, gap))


def _gaps(points: Floats, point: Floats) -> Floats:
    return np.abs(points - point).max(axis=1)
