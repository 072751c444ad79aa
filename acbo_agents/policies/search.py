"""Finds the best actions of a ``Space``, by an evolution strategy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.models.encoding import embed
from acbo_agents.policies.space import NoActionLeft, Space, distinct
from acbo_envs.graph import Floats, Ints

GENERATIONS = 7  # rounds of selection and mutation in one search
MOST_LISTED = 4096  # up to this many actions are scored exhaustively, with no search
PARENTS = (24, 3)  # how many top actions are mutated, in the first and the last generation
REACH = (0.3, 0.03)  # the mutation scale as a fraction of each range, in the same generations
SAME = 0.02  # the distance on the unit cube within which actions count as the same
EXPLORATIONS = 8  # t rounds have at most this times √t rounds of forced exploration


def search(
    scores_of: Callable[[Floats], Floats],
    weights: Floats,
    space: Space,
    starts: Floats,
    effort: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Run the evolution strategy, and return every action that it scored, with the scores.

    Args:
        scores_of: Maps rows of actions to a matrix of scores, with a column per adversary move.
        weights: How much each move counts.
        starts: Actions worth trying, the most promising first.
        effort: About how many actions to score.
    """
    pool = distinct(
        np.vstack([space.sample(effort // 4, rng, burn_in=0), space.keep(starts)[: effort // 8]])
    )
    scores = scores_of(pool)
    children = 5 * effort // 8 // GENERATIONS
    first, last = np.transpose([PARENTS, REACH])
    for parents, reach in np.geomspace(first, last, GENERATIONS):
        chosen = rng.choice(leaders(scores, weights, round(parents)), children)
        grown = distinct(np.vstack([pool, space.near(pool[chosen], reach, rng)]))
        if len(grown) > len(pool):
            scores = np.vstack([scores, scores_of(grown[len(pool) :])])
            pool = grown
    return pool, scores


def ranked(
    score: Callable[[Floats], Floats],
    space: Space,
    starts: Floats,
    effort: int,
    rng: np.random.Generator,
) -> Floats:
    """Return allowed actions by decreasing score: all if they are few, else those searched."""
    if space.graph.enumerable and len(space.listed) <= max(MOST_LISTED, effort):
        if not len(pool := space.keep(space.listed)):
            raise NoActionLeft(
                "Of the actions in among=, the graph allows none, or all have failed."
            )
        return pool[np.argsort(-score(pool), kind="stable")]
    pool, scores = search(lambda rows: score(rows)[:, None], np.ones(1), space, starts, effort, rng)
    return pool[np.argsort(-scores[:, 0], kind="stable")]


def leaders(scores: Floats, weights: Floats, count: int) -> Ints:
    """Index the ``count`` best rows on average, and a few best responses to each move."""
    on_average = np.argsort(-scores @ weights, kind="stable")[:count]
    each = np.argsort(-scores, axis=0, kind="stable")[: max(1, count // (2 * len(weights)))]
    return np.unique(np.concatenate([on_average, each.ravel()]))


def finalists(scores: Floats, weights: Floats, count: int) -> Ints:
    """Index about ``count`` rows to mix, taking equally from each move's ranking and the mean's.

    Weights start uniform, so a ranking that supplied more rows would get more probability.
    """
    if len(weights) == 1:
        return leaders(scores, weights, count)
    rankings = np.argsort(-np.column_stack([scores, scores @ weights]), axis=0, kind="stable")
    return np.unique(rankings[: count // len(weights)])


def exploring_if_due(space: Space, past: Floats, rng: np.random.Generator) -> Space:
    """Force exploration in some rounds once play repeats, by excluding all near ``past`` actions.

    A model can wrongly rule out a region that it has never seen. These rounds eventually fill the
    space, and their frequency falls as 1 / √rounds.
    """
    points = embed(space.graph.actions, past)
    count = len(past)
    repeats = cdist(points[-3:], points) < SAME
    due = int(EXPLORATIONS * count**0.5) > int(EXPLORATIONS * (count - 1) ** 0.5)
    if space.taken or not due or repeats.sum(axis=1).max() < 3:
        return space
    sample = space.sample(256, rng)
    gaps = cdist(embed(space.graph.actions, sample), points).min(axis=1)
    apart = float(np.quantile(gaps, 0.85))
    return replace(space, taken=tuple(past), apart=apart) if gaps.max() > apart > 0 else space
