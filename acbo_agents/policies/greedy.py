"""Chooses trials by maximising an acquisition function."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.data.arrays import fork, same_rows
from acbo_agents.data.rounds import best_first
from acbo_agents.history import History
from acbo_agents.models.encoding import embed
from acbo_agents.policies.draws import SAMPLED, SAMPLED_FOR_EACH, spacing, spread
from acbo_agents.policies.search import ranked
from acbo_agents.policies.space import Space, distinct
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import Floats, levels_of


class Acquisition(Protocol):
    effort: int  # how many actions a search can afford to score

    def __call__(self, actions: Floats) -> Floats:
        """Return the acquisition value of each row."""


# Gives the acquisition for the k-th trial after the pending ones, or None with too little data.
CurrentAcquisition = Callable[[int], Acquisition | None]


def team_on_best(
    history: History, current: CurrentAcquisition, space: Space, rng: np.random.Generator
) -> Team:
    """Return weights with all mass on the best trial, over all actions if they are enumerable."""
    graph = history.graph
    best = levels_of(graph.actions, _best_trials(history, current, 1, space, fork(rng)))
    team = Team(graph, "all", Weights, graph.joint_actions if graph.enumerable else best)
    team.weights[0].keep_to_best(1.0 * same_rows(team.choices[0], best))
    return team


def draw_best(
    history: History,
    current: CurrentAcquisition,
    count: int,
    space: Space,
    rng: np.random.Generator,
) -> Floats:
    trials = _best_trials(history, current, count, space, fork(rng))
    rng.random()  # advance the stream, so that the next search gets a new seed
    return trials


def _best_trials(
    history: History,
    current: CurrentAcquisition,
    count: int,
    space: Space,
    rng: np.random.Generator,
) -> Floats:
    """Return the best ``count`` trials that are spaced from each other and from pending ones."""
    needed = count + len(history.pending)
    starts = best_first(history.graph, history.columns()) if history.size else space.nothing
    # Trials alternate between two acquisition functions, so a batch interleaves their rankings.
    scores = [score for ahead in range(min(count, 2)) if (score := current(ahead))]
    if scores:
        least_effort = 2 * SAMPLED_FOR_EACH * needed
        pools = [ranked(s, space, starts, max(s.effort, least_effort), rng) for s in scores]
        ranks = np.concatenate([np.arange(len(pool)) for pool in pools])
        pool = distinct(np.vstack(pools)[ranks.argsort(kind="stable")])
    else:
        pool = space.sample(max(SAMPLED, SAMPLED_FOR_EACH * needed), rng)
        pool = _furthest_first(space, pool, starts)
    away = replace(space, taken=tuple(history.pending), apart=spacing(space, needed))
    return spread(pool, count, away)


def _furthest_first(space: Space, pool: Floats, tried: Floats) -> Floats:
    """Move the half of ``pool`` that is furthest from ``tried`` to the front, keeping its order."""
    points = embed(space.graph.actions, np.vstack([pool, tried]))
    gaps = cdist(points[: len(pool)], points[len(pool) :]).min(axis=1, initial=np.inf)
    return pool[
        np.argsort((gaps < np.quantile(gaps, 0.5, method="higher")) | (gaps == 0), kind="stable")
    ]
