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
from acbo_agents.policies.policy import LastSearch, Policy
from acbo_agents.policies.search import ranked
from acbo_agents.policies.space import Space, distinct
from acbo_envs.graph import Floats, Ints, levels_of


class Acquisition(Protocol):
    effort: int  # how many actions a search can afford to score

    def __call__(self, actions: Floats) -> Floats:
        """Return the acquisition value of each row."""


# Gives the acquisition for the k-th trial after the pending ones, or None with too little data.
CurrentAcquisition = Callable[[int], Acquisition | None]


class Greedy(Policy):
    """Plays the action with the highest acquisition value. It has no weights."""

    def __init__(self, history: History, acquisition: CurrentAcquisition) -> None:
        self._history = history
        self._acquisition = acquisition
        self._best = LastSearch(history, self._search)

    def _search(self, space: Space, rng: np.random.Generator) -> Ints:
        best = _best_trials(self._history, self._acquisition, 1, space, fork(rng))
        return levels_of(space.graph.actions, best)

    def strategy(self, rng: np.random.Generator) -> Floats:
        return 1.0 * same_rows(self.candidates(rng), self._best(rng))

    def candidates(self, rng: np.random.Generator) -> Ints:
        graph = self._history.graph
        return graph.joint_actions if graph.enumerable else self._best(rng)

    def act(self, rng: np.random.Generator) -> Ints:
        action = self._best(rng)[0].copy()
        rng.random()  # advance the stream, so that the next search gets a new seed
        return action

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        trials = _best_trials(self._history, self._acquisition, count, space, fork(rng))
        rng.random()
        return trials

    def refresh(self) -> None:
        self._best.clear()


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
