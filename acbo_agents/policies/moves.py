"""The adversary's empirical distribution of moves and its worst-case moves, as rows of codes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.models.encoding import embed
from acbo_agents.policies.search import ranked
from acbo_agents.policies.space import Space, distinct
from acbo_envs.graph import CausalGraph, Floats, Input, Ints, Node

# Conditioning on a continuous context keeps the n ** NEIGHBOURS nearest of n past moves.
NEIGHBOURS = 0.6
EFFORT = 1500  # about how many moves the search for the worst case scores
_KMEANS_ITERATIONS = 8


@dataclass(frozen=True)
class Moves:
    """Distinct moves of the adversary, with their probabilities.

    Attributes:
        sampling: 1 / n − 1 / N if the moves come from n of N rounds. Times the variance between
            moves, it is the sampling variance of a mean over them.
    """

    rows: Floats
    shares: Floats
    sampling: float = 0.0


NO_MOVES = Moves(np.empty((1, 0)), np.ones(1))  # for rows that already include every input


def given(inputs: Sequence[Input], past: Floats, shown: Mapping[str, float]) -> Moves:
    """Condition the past moves on ``shown``: keep the nearest, and set those inputs to it."""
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
    """Return at most ``most`` representative moves, and the index of each move's representative.

    If there are more distinct moves than that, they are the moves nearest the k-means centres.
    """
    points = embed(inputs, moves)
    _, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if len(first) <= most:
        return moves[first], which.ravel()
    centres = points[np.sort(first)[np.linspace(0, len(first) - 1, most).astype(int)]]
    for _ in range(_KMEANS_ITERATIONS):
        which = cdist(points, centres).argmin(axis=1)
        centres = np.array([points[which == k].mean(axis=0) for k in np.unique(which)])
    chosen = np.unique(cdist(points, centres).argmin(axis=0))
    return moves[chosen], cdist(points, points[chosen]).argmin(axis=1)


def weighted(inputs: Sequence[Input], moves: Floats, most: int) -> tuple[Floats, Floats]:
    """Return the ``representatives``, and the fraction of the moves that each represents."""
    chosen, which = representatives(inputs, moves, most)
    return chosen, np.bincount(which, minlength=len(chosen)) / len(moves)


def holding(inputs: Sequence[Input], moves: Floats, codes: Mapping[str, float]) -> Floats:
    """Return the moves with the inputs named in ``codes`` set to those values."""
    held = np.array([part.name in codes for part in inputs], dtype=bool)
    return np.where(held, [codes.get(part.name, 0) for part in inputs], moves)


def worst_first(
    inputs: Sequence[Input],
    past: Floats,
    shown: Mapping[str, float],
    harm: Callable[[Floats], Floats],
) -> Floats:
    """Search from the most harmful past moves, and return moves by decreasing ``harm``.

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
