"""The policy that keeps no weights, and tries what an acquisition function scores highest."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from acbo_agents.data.arrays import fork, same_rows
from acbo_agents.data.record import Record
from acbo_agents.data.rounds import Round, best_first
from acbo_agents.models.encoding import embed
from acbo_agents.policies.draws import SAMPLED_FOR_EACH, spacing, spread
from acbo_agents.policies.search import ranked
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_agents.policies.teams import OneTeam, Teams
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import Floats, Ints, levels_of

SAMPLED = 64


class Acquisition(Protocol):
    effort: int  # how many actions a search can afford to score

    def __call__(self, actions: Floats) -> Floats:
        """The worth of each row as the next trial."""


class Acquiring(Protocol):
    def _acquisition(self) -> Acquisition | None:
        """None while too little is known."""


class Greedy:
    """The best action that keeps away from the pending ones, or at first a random one."""

    def __init__(self, algorithm: Acquiring, record: Record) -> None:
        self._algorithm, self._record = algorithm, record
        nothing = np.zeros((1, len(record.graph.actions)), dtype=np.int64)
        self.teams: Teams = OneTeam(Team(record.graph, "all", Weights, nothing))
        self._foreseen: tuple[Any, Floats] | None = None

    def choosers(self, rng: np.random.Generator) -> Team:
        team = Team(self._record.graph, "all", Weights, self.candidates(rng))
        team.weights[0].keep_to_best(1.0 * same_rows(team.choices[0], self._next(rng)))
        return team

    def candidates(self, rng: np.random.Generator) -> Ints:
        graph = self._record.graph
        return graph.joint_actions if graph.enumerable else self._next(rng)

    def act(self, rng: np.random.Generator) -> Ints:
        (action,) = self._next(rng)
        rng.random()
        return action

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        rows = self._best(count, space, rng)
        rng.random()
        return rows

    def _next(self, rng: np.random.Generator) -> Ints:
        """Looking at the strategy and then acting takes one search."""
        record = self._record
        state = repr([rng.bit_generator.state, record.size, record.context, list(record.pending)])
        if self._foreseen is None or self._foreseen[0] != state:
            self._foreseen = state, self._best(1, Space.of(record.graph), rng)
        return levels_of(record.graph.actions, self._foreseen[1])

    def _best(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        record, rng = self._record, fork(rng)
        needed = count + len(record.pending)
        score = self._algorithm._acquisition()
        starts = best_first(record.graph, record.columns()) if record.size else space.nothing
        if score is None:
            pool = space.sample(max(SAMPLED, SAMPLED_FOR_EACH * needed), rng)
            pool = _furthest_first(space, pool, starts)
        else:
            effort = max(score.effort, 2 * SAMPLED_FOR_EACH * needed)
            pool = ranked(score, space, starts, effort, rng)
        away = replace(space, taken=tuple(record.pending), apart=spacing(space, needed))
        return spread(pool, count, away)

    def owns(self, turn: Round) -> bool:
        return True

    def refresh(self) -> None:
        pass

    def weigh(self, turn: Round) -> None:
        pass

    def restore(self, weights: Any) -> None:
        pass


def _furthest_first(space: Space, pool: Floats, tried: Floats) -> Floats:
    """The half that lies furthest from all that was tried, in its random order, then the rest."""
    points = embed(space.graph.actions, np.vstack([pool, tried]))
    gaps = cdist(points[: len(pool)], points[len(pool) :]).min(axis=1, initial=np.inf)
    return pool[
        np.argsort((gaps < np.quantile(gaps, 0.5, method="higher")) | (gaps == 0), kind="stable")
    ]
