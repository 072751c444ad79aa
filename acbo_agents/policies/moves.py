"""The adversary's moves, as rows of codes: those to expect, and the worst."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.models.encoding import embed
from acbo_agents.policies.search import ranked
from acbo_agents.policies.space import Space, distinct
from acbo_envs.graph import CausalGraph, Floats, Input, Ints, Node

# Of n past moves, the nearest n to this power are taken to have come with a continuous context.
NEIGHBOURS = 0.6
EFFORT = 1500
_PASSES = 8


@dataclass(frozen=True)
class Moves:
    """Distinct moves with their chances.

    Attributes:
        sampling: One over how many rounds they are from, if those are only some of all.
    """

    rows: Floats
    shares: Floats
    sampling: float = 0.0


NO_MOVES = Moves(np.empty((1, 0)), np.ones(1))  # for rows that hold all the inputs themselves


def given(inputs: Sequence[Input], past: Floats, shown: Mapping[str, float]) -> Moves:
    """The past moves that came with values like the ``shown`` ones, which replace theirs."""
    if len(shown) == len(inputs):
        return Moves(holding(inputs, np.zeros((1, len(inputs))), shown), np.ones(1))
    alike = past
    for listed in (True, False):
        columns = [i for i, p in enumerate(inputs) if p.name in shown and bool(p.values) == listed]
        rows = np.vstack([holding(inputs, alike[:1], shown), alike])[:, columns]
        points = embed([inputs[i] for i in columns], rows)
        gaps = np.linalg.norm(points[1:] - points[0], axis=1)
        alike = alike[gaps <= np.sort(gaps)[0 if listed else int(len(gaps) ** NEIGHBOURS) - 1]]
    rows = holding(inputs, alike, shown)
    _, first, counts = np.unique(
        np.nan_to_num(rows, nan=np.inf), axis=0, return_index=True, return_counts=True
    )
    return Moves(rows[first], counts / len(rows), 1 / len(alike) - 1 / len(past))


def representatives(inputs: Sequence[Input], moves: Floats, most: int) -> tuple[Floats, Ints]:
    """At most ``most`` of the moves, and which of them stands for each.

    Where there are more distinct moves, these are the ones nearest the centres of k-means.
    """
    points = embed(inputs, moves)
    _, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if len(first) <= most:
        return moves[first], which.ravel()
    centres = points[np.sort(first)[np.linspace(0, len(first) - 1, most).astype(int)]]
    for _ in range(_PASSES):
        which = cdist(points, centres).argmin(axis=1)
        centres = np.array([points[which == k].mean(axis=0) for k in np.unique(which)])
    chosen = np.unique(cdist(points, centres).argmin(axis=0))
    return moves[chosen], cdist(points, points[chosen]).argmin(axis=1)


def weighted(inputs: Sequence[Input], moves: Floats, most: int) -> tuple[Floats, Floats]:
    """The ``representatives``, and the share of the moves that each stands for."""
    chosen, which = representatives(inputs, moves, most)
    return chosen, np.bincount(which, minlength=len(chosen)) / len(moves)


def holding(inputs: Sequence[Input], moves: Floats, codes: Mapping[str, float]) -> Floats:
    """The moves, with the inputs that ``codes`` names held there."""
    held = np.array([part.name in codes for part in inputs], dtype=bool)
    return np.where(held, [codes.get(part.name, 0) for part in inputs], moves)


def worst_first(
    inputs: Sequence[Input],
    past: Floats,
    shown: Mapping[str, float],
    harm: Callable[[Floats], Floats],
) -> Floats:
    """Moves in order of their ``harm``: all past ones, and those that a search finds from there.

    An input without bounds ranges over its ``past`` values.
    """
    if not inputs:
        return np.empty((1, 0))
    bounded = []
    for part, codes in zip(inputs, past.T, strict=True):
        seen = None if part.values or part.bounds else (np.nanmin(codes), np.nanmax(codes))
        free = replace(part, sets=None, bounds=part.bounds or seen)
        code = shown.get(part.name)
        bounded.append(
            free if code is None else Input(part.name, [None if np.isnan(code) else code])
        )
    name = "+".join(part.name for part in inputs) + "+"
    space = Space.of(CausalGraph(actions=bounded, nodes=[Node(name)]))
    past = distinct(holding(inputs, past, shown))
    past = past[np.argsort(-harm(past), kind="stable")]
    found = ranked(harm, space, past, EFFORT, np.random.default_rng(0))
    worst = distinct(np.vstack([found[:EFFORT], past[:1]]))
    return worst[np.argsort(-harm(worst), kind="stable")]
