"""Matches the actions that a user reports, perhaps rounded, to those that were asked for."""

import numpy as np

from acbo_agents.data.copies import row_numbers
from acbo_agents.models.encoding import embed
from acbo_envs.graph import CausalGraph, Floats, Ints, levels_of

MAX_ROUNDING = 0.05  # the largest rounding error in any component of a trial, on the unit cube
NEIGHBOURS = 20  # each pending trial is compared with about this many nearest rows of a long log


def answered(graph: CausalGraph, asked: Floats, told: Floats) -> list[int]:
    """Return the indices of the ``asked`` rows that ``told`` rows match, one to one.

    A told row that is nearer to another level, or to another of the graph's candidates, counts as
    that other trial and not as a rounding.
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
        if gaps[nearest] <= MAX_ROUNDING and not _table_has_nearer(graph, point, gaps[nearest]):
            found.append(nearest)
        if len(found) == len(asked):
            break
    return found


def newly_answered(graph: CausalGraph, asked: Floats, before: Floats, told: Floats) -> list[int]:
    """Match like ``answered``, but ignore told rows that repeat ``before``, even if rounded."""
    old, new = np.split(row_numbers(np.vstack([before, told])), [len(before)])
    count = NEIGHBOURS + len(asked)
    before = _nearest(graph, before[_difference(old, new)], asked, 2 * count)
    told = _nearest(graph, told[_difference(new, old)], asked, count)
    found = answered(graph, np.vstack([before, asked]), told) if len(told) else []
    return [place - len(before) for place in found if place >= len(before)]


def _difference(numbers: Ints, others: Ints) -> Ints:
    """Return the indices of the multiset difference ``numbers`` − ``others``."""
    order = np.argsort(numbers, kind="stable")
    ordered = numbers[order]
    earlier_equals = np.arange(len(numbers)) - ordered.searchsorted(ordered)
    counts = np.bincount(others, minlength=numbers.max(initial=0) + 1)
    return np.sort(order[earlier_equals >= counts[ordered]])


def _nearest(graph: CausalGraph, rows: Floats, others: Floats, count: int) -> Floats:
    """Keep the ``count`` rows nearest each of ``others``, since matching all is quadratic."""
    if len(rows) <= count:
        return rows
    points = embed(graph.actions, rows)
    kept = np.zeros(len(rows), dtype=bool)
    for centre in embed(graph.actions, others):
        kept[_gaps(points, centre).argpartition(count)[:count]] = True
    return rows[kept]


def _table_has_nearer(graph: CausalGraph, point: Floats, gap: float) -> bool:
    if graph.candidates is None or not gap:
        return False
    nearest = _gaps(embed(graph.actions, graph.candidates.codes), point).min()
    return bool(nearest < gap and not np.isclose(nearest, gap))


def _gaps(points: Floats, point: Floats) -> Floats:
    return np.abs(points - point).max(axis=1)
