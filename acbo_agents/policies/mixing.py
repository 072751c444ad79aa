"""Searches for candidates with high UCBs, and weighs them against the adversary's past moves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from acbo_agents.data.arrays import fork
from acbo_agents.data.rounds import actions_in, best_first
from acbo_agents.oracles.confidence import Confidence
from acbo_agents.policies.draws import draw_apart, team_on_sample
from acbo_agents.policies.moves import representatives, weighted
from acbo_agents.policies.search import exploring_if_due, finalists, search
from acbo_agents.policies.space import Space
from acbo_agents.policies.team import Team
from acbo_envs.graph import Floats, Ints, levels_of

FEWEST_TRIED = 96  # the limits on how many actions one search scores
MOST_TRIED = 1200
WORK = 24_000  # the approximate budget of model evaluations for one search
SEARCHED_MOVES = 4  # how many representative adversary moves the search scores actions against
CANDIDATES = 32  # about how many of the searched actions get a weight
WEIGHED_MOVES = 12  # how many representative moves replace the past ones in the weight updates
WEIGHED_ROUNDS = 1000  # how many of the latest moves the search and the weights use


@dataclass(frozen=True)
class Scoring:
    """The models and data that candidates are scored with.

    Attributes:
        table: Scores each row of actions against each row of moves.
        columns: The rounds so far.
        moves: The adversary's past moves that are relevant to the next action.
        weigh: Trains new weights on the given candidates against a sequence of moves.
    """

    confidence: Confidence
    table: Callable[[Floats, Floats], Floats]
    columns: dict[str, Floats]
    moves: Floats
    weigh: Callable[[Ints, Floats], Team]


CurrentScoring = Callable[[], Scoring | None]  # gives None during the initial random rounds


def weighed_candidates(current: CurrentScoring, space: Space, rng: np.random.Generator) -> Team:
    """Search for candidates with high UCBs, and train new weights on them against past moves."""
    scoring = current()
    if scoring is None:
        return team_on_sample(space, rng)
    candidates = _candidates(scoring, space, fork(rng))
    adversary = scoring.confidence.graph.adversary
    moves, which = representatives(adversary, _recent_moves(scoring), WEIGHED_MOVES)
    return scoring.weigh(levels_of(space.graph.actions, candidates), moves[which])


def draw_mixed(
    current: CurrentScoring, count: int, space: Space, rng: np.random.Generator
) -> Floats:
    team_within = partial(weighed_candidates, current, rng=rng)
    return draw_apart(team_within, partial(_highest_first, current), count, space, rng)


def _candidates(scoring: Scoring, space: Space, rng: np.random.Generator) -> Floats:
    moves, shares = _main_moves(scoring)
    effort = int(np.clip(WORK / (len(moves) * scoring.confidence.work), FEWEST_TRIED, MOST_TRIED))
    space = exploring_if_due(space, actions_in(space.graph, scoring.columns), rng)
    starts = best_first(space.graph, scoring.columns)
    tried, scores = search(
        lambda rows: scoring.table(rows, moves), shares, space, starts, effort, rng
    )
    return tried[finalists(scores, shares, CANDIDATES)]


def _highest_first(current: CurrentScoring, actions: Floats) -> Floats:
    scoring = current()
    if scoring is None:
        return actions
    moves, shares = _main_moves(scoring)
    return actions[np.argsort(-scoring.table(actions, moves) @ shares, kind="stable")]


def _main_moves(scoring: Scoring) -> tuple[Floats, Floats]:
    return weighted(scoring.confidence.graph.adversary, _recent_moves(scoring), SEARCHED_MOVES)


def _recent_moves(scoring: Scoring) -> Floats:
    """Return the latest moves, with no columns if the modelled graph omits the adversary."""
    return scoring.moves[-WEIGHED_ROUNDS:, : len(scoring.confidence.graph.adversary)]
