"""What to deploy: the best action by the data so far, with no optimism."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import linprog

from acbo_agents.answers._posterior import MOST_MOVES, Estimate, Posterior
from acbo_agents.data._arrays import all_pairs
from acbo_agents.data._rounds import best_first
from acbo_agents.data._translation import by_name
from acbo_agents.data._types import Values
from acbo_agents.policies import _moves
from acbo_agents.policies._search import search
from acbo_agents.policies._space import NoActionLeft, Space, distinct
from acbo_envs.graph import Floats, values_of

# An action is judged by its mean less so many standard deviations.
CAUTION = 0.5
SEARCHED_MOVES, POSSIBLE_MOVES, SHORTLIST, EFFORT = 8, 256, 5, 3000
_MOST_LISTED, _MOST_STEPS = 4096, 25


@dataclass(frozen=True, kw_only=True)
class Recommendation(Estimate):
    """What to deploy, with an ``Estimate`` of the target under it.

    Attributes:
        action: Values by name, as ``ask`` gives them. Of a mix, its most likely action.
        strategy: Pairs of an action and its probability, the most likely first.
    """

    action: Values
    strategy: list[tuple[Values, float]]


def against_past(posterior: Posterior, space: Space, past: Floats) -> Recommendation:
    """The best single action if the adversary goes on as in the rows of ``past``."""
    adversary = posterior.graph.adversary
    few, few_shares = _moves.weighted(adversary, past, SEARCHED_MOVES)
    many, shares = _moves.weighted(adversary, past, MOST_MOVES)
    best = _best_actions(posterior, space, few, few_shares, EFFORT)[: 8 * SHORTLIST]
    best = best[np.argsort(-_merit(posterior, many, best) @ shares, kind="stable")[:SHORTLIST]]
    options = [_described(posterior, action[None], np.ones(1), many, shares) for action in best]
    sign = -1 if posterior.graph.minimize else 1
    return max(options, key=lambda option: sign * option.mean - CAUTION * option.std)


def against_worst(posterior: Posterior, space: Space, possible: Floats) -> Recommendation:
    """The mix with the best worst case over the rows of ``possible``, by double oracle."""
    actions, table = np.empty((0, len(space.axes))), np.empty((0, len(possible)))
    answer = np.eye(len(possible))[0]
    for _ in range(_MOST_STEPS):
        likely = np.flatnonzero(answer > 1e-9)
        best = _best_actions(posterior, space, possible[likely], answer[likely], EFFORT // 4)[:4]
        new = distinct(np.vstack([actions, best]))[len(actions) :]
        merits = _merit(posterior, possible, new) if len(new) else table[:0]
        if len(table) and (merits @ answer <= (table @ answer).max() + 1e-4 * np.ptp(table)).all():
            break
        actions, table = np.vstack([actions, new]), np.vstack([table, merits])
        mix, answer = _equilibrium(table)
    used = np.argsort(-mix, kind="stable")[: np.count_nonzero(mix > 1e-6)]
    worst = possible[(mix @ table).argmin()]
    return _described(
        posterior, actions[used], mix[used] / mix[used].sum(), worst[None], np.ones(1)
    )


def _merit(posterior: Posterior, moves: Floats, actions: Floats) -> Floats:
    mean, std = posterior.rough(actions, moves)
    return (-mean if posterior.graph.minimize else mean) - CAUTION * std


def _best_actions(
    posterior: Posterior, space: Space, moves: Floats, shares: Floats, effort: int
) -> Floats:
    """Allowed actions, the best first."""
    graph, merit = posterior.graph, partial(_merit, posterior, moves)
    if graph.enumerable:
        pool = space.keep(np.column_stack(values_of(graph.actions, graph.joint_actions)))
        if not len(pool):
            raise NoActionLeft("The graph's constraint allows none of the actions in among=.")
        if len(pool) <= _MOST_LISTED:
            return pool[np.argsort(-merit(pool) @ shares, kind="stable")]
    starts = best_first(graph, posterior.columns)
    pool, scores = search(merit, shares, space, starts, effort, np.random.default_rng(0))
    return pool[np.argsort(-scores @ shares, kind="stable")]


def _equilibrium(table: Floats) -> tuple[Floats, Floats]:
    """The maximin mix of the rows, and the columns' answer to it."""
    rows, columns = table.shape
    scaled = (table - table.min()) / (np.ptp(table) or 1.0)
    solution = linprog(
        c=np.append(np.zeros(rows), -1),
        A_ub=np.column_stack([-scaled.T, np.ones(columns)]),
        b_ub=np.zeros(columns),
        A_eq=[np.append(np.ones(rows), 0)],
        b_eq=[1],
        bounds=[(0, None)] * rows + [(None, None)],
    )
    return solution.x[:-1], -solution.ineqlin.marginals


def _described(
    posterior: Posterior, actions: Floats, mix: Floats, moves: Floats, shares: Floats
) -> Recommendation:
    graph = posterior.graph
    inputs = all_pairs(actions, moves)
    target = posterior.estimates(inputs, np.outer(mix, shares).ravel())[graph.reward.name]
    strategy = [(by_name(graph.actions, a), float(p)) for a, p in zip(actions, mix, strict=True)]
    return Recommendation(
        target.mean, target.std, target.noise, action=strategy[0][0], strategy=strategy
    )
