"""A few of the adversary's moves that stand for many. Moves are rows of codes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.models._encoding import embed
from acbo_agents.policies._space import Space, distinct
from acbo_envs.graph import CausalGraph, Floats, Input, Ints, Node, values_of

_PASSES = 8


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


def all_possible(inputs: Sequence[Input], past: Floats, most: int) -> Floats:
    """Every move if they are few; else a sample that favours the ends of each range.

    An input without bounds ranges over its ``past`` values.
    """
    if not inputs:
        return np.empty((1, 0))
    bounded = []
    for part, codes in zip(inputs, past.T, strict=True):
        seen = None if part.values or part.bounds else (np.nanmin(codes), np.nanmax(codes))
        bounded.append(replace(part, sets=None, bounds=part.bounds or seen))
    name = "+".join(part.name for part in inputs) + "+"
    graph = CausalGraph(actions=bounded, nodes=[Node(name)])
    if graph.enumerable and len(graph.joint_actions) <= most:
        return np.column_stack(values_of(bounded, graph.joint_actions))
    space, rng = Space.of(graph), np.random.default_rng(0)
    inside = space.sample(most // 2, rng)
    return distinct(np.vstack([inside, space.near(inside, 10.0, rng)]))
