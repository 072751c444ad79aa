"""Matches the rows that a user reports to pending trials, and to rounds that were fed before."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betainc

from acbo_agents.data.arrays import multiset_difference, row_numbers
from acbo_agents.data.rounds import Round, as_columns
from acbo_agents.models.encoding import embed
from acbo_envs.graph import CausalGraph, Floats, Ints, levels_of

MAX_ROUNDING = 0.05  # the largest rounding error in any component of a trial, on the unit cube
NEIGHBOURS = 20  # each pending trial is compared with about this many nearest rows of a long log

FEWEST_COPIES = 3  # fewer repeated rows than this are never treated as copies
SIGNIFICANCE = 1e-3  # repeats count as copies if their p-value is below this
EDITED_SHARE = 0.1  # the fraction of a log's rows that may have been edited between two feeds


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
    before = _nearest(graph, before[multiset_difference(old, new)], asked, 2 * count)
    told = _nearest(graph, told[multiset_difference(new, old)], asked, count)
    found = answered(graph, np.vstack([before, asked]), told) if len(told) else []
    return [place - len(before) for place in found if place >= len(before)]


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


def without_copies(
    graph: CausalGraph, earlier: Sequence[Sequence[Round]], sheet: Sequence[Round]
) -> Sequence[Round]:
    """Drop the rows that earlier batches already hold, unless chance can explain the repeats."""
    rounds = [turn for batch in earlier for turn in batch]
    size = len(rounds)
    if size < FEWEST_COPIES or all(node.noise == 0 for node in graph.nodes):
        return sheet
    table = np.column_stack(list(as_columns(graph, [*rounds, *sheet]).values()))
    rows = row_numbers(table)
    inputs = row_numbers(table[:, : len(graph.inputs)])
    outcomes = row_numbers(table[:, len(graph.inputs) :])
    old, new = np.split(rows, [size])
    sheets = [old, *np.split(old, np.cumsum([len(batch) for batch in earlier[:-1]], dtype=int))]
    sheets = [each for each in sheets if len(each) >= FEWEST_COPIES]
    tie = _chance_of_a_tie(outcomes[size:])
    in_order = min(_chance_of_lining_up(each, new, tie) for each in sheets) * len(sheets)
    revisited = old[np.isin(inputs[:size], inputs[size:])]
    in_any_order = _chance_of_recurring(old, new) if _nearly_all_in(revisited, new) else 1.0
    if min(in_order, in_any_order) >= SIGNIFICANCE:
        return sheet
    unmatched = np.bincount(old, minlength=rows.max() + 1)
    fresh = []
    for turn, number in zip(sheet, new, strict=True):
        unmatched[number] -= 1
        if unmatched[number] < 0:
            fresh.append(turn)
    return fresh


def _chance_of_lining_up(old: Ints, new: Ints, tie: float) -> float:
    """Return the p-value of ``new`` starting or ending with ``old``, if outcomes tie at ``tie``."""
    size = len(old)
    if size > len(new):
        return 1.0
    same = max((old == new[:size]).sum(), (old == new[-size:]).sum())
    if same < max(FEWEST_COPIES, size - max(1, EDITED_SHARE * size)):
        return 1.0
    return _binomial_tail(same, size, tie)


def _chance_of_recurring(old: Ints, new: Ints) -> float:
    """Return the p-value of how many repeated rows occur exactly once in the new sheet.

    Rounds that repeat by chance do so within a sheet as often as from one sheet to another.
    """
    totals = np.bincount(np.append(old, new))
    in_new = np.bincount(new, minlength=len(totals))[totals > 1]
    totals = totals[totals > 1]
    share = len(new) / (len(old) + len(new))
    chances = totals * share * (1 - share) ** (totals - 1)
    once = int((in_new == 1).sum())
    return _binomial_tail(once, len(totals), chances.mean()) if once >= FEWEST_COPIES else 1.0


def _binomial_tail(successes: int, trials: int, chance: float) -> float:
    """Return the probability of at least this many successes."""
    return float(betainc(successes, trials - successes + 1, chance))


def _nearly_all_in(rows: Ints, others: Ints) -> bool:
    return len(rows) > 0 and np.isin(rows, others).mean() >= 1 - EDITED_SHARE


def _chance_of_a_tie(numbers: Ints) -> float:
    """Estimate the probability that two entries are equal. A pseudocount keeps it above zero."""
    counts = np.bincount(numbers)
    ties = (counts * (counts - 1)).sum() / 2
    return float((ties + 0.25) / (math.comb(len(numbers), 2) + 0.25))
