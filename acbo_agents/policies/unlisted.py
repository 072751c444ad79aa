"""The policies for actions that are continuous, or too many to list."""

from functools import partial
from typing import Any, Protocol

import numpy as np

from acbo_agents.data.arrays import fork
from acbo_agents.data.record import Record
from acbo_agents.data.rounds import Round, actions_in, best_first, past_moves
from acbo_agents.oracles.confidence import Confidence
from acbo_agents.policies import moves
from acbo_agents.policies.draws import draw_apart
from acbo_agents.policies.policy import Algorithm
from acbo_agents.policies.search import exploring_if_due, finalists, search
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_agents.policies.weights import Weights
from acbo_envs.graph import Floats, Ints, levels_of

SAMPLED = 64
# A search tries between so many actions, at about so many model points.
FEWEST_TRIED, MOST_TRIED, WORK = 96, 1200, 24_000
# The moves that it answers, the candidates that it keeps, and what those are weighed on.
SEARCHED_MOVES, CANDIDATES, WEIGHED_MOVES, WEIGHED_ROUNDS = 4, 32, 12, 1000


class Sampled:
    """Lasting weights on a fixed sample of the actions, for an algorithm without bounds."""

    def __init__(
        self, algorithm: Algorithm, record: Record, opening: float, rng: np.random.Generator
    ) -> None:
        self._algorithm, self._record, graph = algorithm, record, record.graph
        self._opening = max(opening, 2 * len(graph.actions) + 1)  # a search needs a start
        self.teams = algorithm._new_teams(self._first_candidates(_sample(Space.of(graph), rng)))

    def _first_candidates(self, drawn: Ints) -> Ints:
        """The record keeps them, since the weights mean nothing without them."""
        if self._record.sample is None:
            self._record.sample = drawn
        return self._record.sample

    def choosers(self, rng: np.random.Generator, space: Space | None = None) -> Team:
        rng, space = fork(rng), space or Space.of(self._record.graph)
        if self._record.size < self._opening:
            return Team(space.graph, "all", Weights, _sample(space, rng))
        self._prepare(space, rng)
        return self.teams.for_context(self._record.context)

    def _prepare(self, space: Space, rng: np.random.Generator) -> None:
        """The sample stays as it is."""

    def candidates(self, rng: np.random.Generator) -> Ints:
        return self.choosers(rng).choices[0]

    def act(self, rng: np.random.Generator) -> Ints:
        return self.choosers(rng).sample(rng)

    def draw(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        return draw_apart(partial(self.choosers, rng), self._best_first, count, space, rng)

    def _best_first(self, pool: Floats) -> Floats:
        return pool

    def owns(self, turn: Round) -> bool:
        return True  # a caller may round what it is asked for

    def refresh(self) -> None:
        self._algorithm._rescore()

    def weigh(self, turn: Round) -> None:
        self._algorithm._update(turn)

    def restore(self, weights: Any) -> None:
        self.teams.restore(weights)


class OptimisticAlgorithm(Algorithm, Protocol):
    confidence: Confidence


class Searched(Sampled):
    """For each choice, candidates with high bounds, and new weights taken through the past."""

    _algorithm: OptimisticAlgorithm

    def _prepare(self, space: Space, rng: np.random.Generator) -> None:
        graph, confidence, columns = space.graph, self._algorithm.confidence, self._record.columns()
        adversary, past = confidence.graph.adversary, self._past(columns)
        few, shares = moves.weighted(adversary, past, SEARCHED_MOVES)
        effort = int(np.clip(WORK / (len(few) * confidence.work), FEWEST_TRIED, MOST_TRIED))
        space = exploring_if_due(space, actions_in(graph, columns), rng)
        table, starts = partial(confidence.table, moves=few), best_first(graph, columns)
        pool, scores = search(table, shares, space, starts, effort, rng)
        best = pool[finalists(scores, shares, CANDIDATES)]
        self.teams = self._algorithm._new_teams(levels_of(graph.actions, best))
        several, which = moves.representatives(adversary, past, WEIGHED_MOVES)
        for move in several[which]:
            self._algorithm._update(Round((), move, np.empty(0), {}))
        self._algorithm._rescore()

    def _past(self, columns: dict[str, Floats]) -> Floats:
        """The adversary's moves that bear on the next action, as far as the models know of them."""
        past = past_moves(self._record.graph, columns)
        past = self.teams.moves_to_answer(past, self._record.context)
        return past[-WEIGHED_ROUNDS:, : len(self._algorithm.confidence.graph.adversary)]

    def _best_first(self, pool: Floats) -> Floats:
        if self._record.size < self._opening:
            return pool
        confidence, past = self._algorithm.confidence, self._past(self._record.columns())
        few, shares = moves.weighted(confidence.graph.adversary, past, SEARCHED_MOVES)
        return pool[np.argsort(-confidence.table(pool, few) @ shares, kind="stable")]

    # No weights outlast a choice.

    def _first_candidates(self, drawn: Ints) -> Ints:
        return drawn

    def refresh(self) -> None:
        pass

    def weigh(self, turn: Round) -> None:
        pass

    def restore(self, weights: Any) -> None:
        pass


def _sample(space: Space, rng: np.random.Generator) -> Ints:
    return levels_of(space.graph.actions, space.sample(SAMPLED, rng))
