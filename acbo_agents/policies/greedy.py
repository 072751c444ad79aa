"""A search for the trials that an acquisition function scores highest."""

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
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import Floats, levels_of


class Acquisition(Protocol):
    effort: int  # how many actions a search can afford to score

    def __call__(self, actions: Floats) -> Floats:
        """The worth of each row as the next trial."""


CurrentAcquisition = Callable[[], Acquisition | None]  # None while too little is known


def team_on_best(
    history: History, current: CurrentAcquisition, space: Space, rng: np.random.Generator
) -> Team:
    """All weight on the best trial, among all actions if they can be listed."""
    graph = history.graph
    best = levels_of(graph.actions, _best_trials(history, current(), 1, space, fork(rng)))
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
    trials = _best_trials(history, current(), count, space, fork(rng))
    rng.random()  # so that the next search is another
    return trials


def _best_trials(
    history: History, score: Acquisition | None, count: int, space: Space, rng: np.random.Generator
) -> Floats:
    """They keep away from each other and from the pending ones."""
    needed = count + len(history.pending)
    starts = best_first(history.graph, history.columns()) if history.size else space.nothing
    if score is None:
        pool = space.sample(max(SAMPLED, SAMPLED_FOR_EACH * needed), rng)
        pool = _furthest_first(space, pool, starts)
    else:
        effort = max(score.effort, 2 * SAMPLED_FOR_EACH * needed)
        pool = ranked(score, space, starts, effort, rng)
    away = replace(space, taken=tuple(history.pending), apart=spacing(space, needed))
    return spread(pool, count, away)


def _furthest_first(space: Space, pool: Floats, tried: Floats) -> Floats:
    """The half that lies furthest from all that was tried, in its random order, then the rest."""
    points = embed(space.graph.actions, np.vstack([pool, tried]))
    gaps = cdist(points[: len(pool)], points[len(pool) :]).min(axis=1, initial=np.inf)
    return pool[
        np.argsort((gaps < np.quantile(gaps, 0.5, method="higher")) | (gaps == 0), kind="stable")
    ]
