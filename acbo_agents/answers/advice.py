"""What to deploy: the best action by the data so far, with no optimism."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import linprog

from acbo_agents.data.arrays import all_pairs
from acbo_agents.data.rounds import best_first
from acbo_agents.data.translation import by_name
from acbo_agents.data.types import Values
from acbo_agents.models.fitted.forward import (
    Estimate,
    estimates,
    target_by_world,
    total_std,
    work_per_particle,
)
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.policies.moves import Moves
from acbo_agents.policies.search import ranked
from acbo_agents.policies.space import Space, distinct
from acbo_envs.graph import Floats

# An action is judged by its mean less so many standard deviations.
CAUTION = 0.5
EFFORT = 3000  # the actions that a search tries
SHORTLISTS = (64, 8, 3)  # that get more particles in turn
WORK = 10**8  # the kernel entries that one ranking may take
FEWEST_PARTICLES = 8  # for an action
MOST_PARTICLES = 1024
_MOST_STEPS = 25


@dataclass(frozen=True, kw_only=True)
class Recommendation(Estimate):
    """What to deploy, with an ``Estimate`` of the target under it.

    Attributes:
        action: Values by name, as ``ask`` gives them. Of a mix, its most likely action.
        strategy: Pairs of an action and its probability, the most likely first.
    """

    action: Values
    strategy: list[tuple[Values, float]]


def against_past(model: FittedGraph, space: Space, past: Moves) -> Recommendation:
    """The best single action if the adversary goes on as in the ``past``."""
    best = _best_actions(model, space, past, EFFORT)
    for count in SHORTLISTS[:-1]:
        best = best[:count]
        best = best[np.argsort(-_merit(model, past, len(best), best), kind="stable")]
    options = [_recommendation(model, a[None], np.ones(1), past) for a in best[: SHORTLISTS[-1]]]
    sign = -1 if model.graph.minimize else 1
    return max(options, key=lambda option: sign * option.mean - CAUTION * option.std)


def against_worst(
    model: FittedGraph, space: Space, worst_first: Callable[[Callable[[Floats], Floats]], Floats]
) -> Recommendation:
    """The mix with the best worst case, by double oracle (McMahan et al. 2003).

    Args:
        worst_first: Searches the adversary's moves, given the harm that rows of them do.
    """
    actions = np.empty((0, len(space.axes)))
    moves = worst_first(lambda rows: np.zeros(len(rows)))[:1]
    answer = np.ones(1)
    for _ in range(_MOST_STEPS):
        likely = answer > 1e-9
        new = _best_actions(model, space, Moves(moves[likely], answer[likely]), EFFORT // 4)[:4]
        actions = distinct(np.vstack([actions, new]))
        table = _table(model, actions, moves)
        best_reply = (table @ answer).max()
        mix = _equilibrium(table)[0]
        used = np.argsort(-mix, kind="stable")[: np.count_nonzero(mix > 1e-6)]
        chosen = actions[used]
        mix = mix[used] / mix[used].sum()
        worst = worst_first(partial(_harm, model, chosen, mix))[:4]
        moves = distinct(np.vstack([worst, moves]))
        table = _table(model, actions, moves)
        if best_reply - mix @ table[used, 0] <= 1e-4 * np.ptp(table):
            break
        answer = _equilibrium(table)[1]
    return _recommendation(model, chosen, mix, Moves(worst[:1], np.ones(1)))


def _merit(model: FittedGraph, moves: Moves, rivals: int, actions: Floats) -> Floats:
    """Higher is better. The fewer the ``rivals`` that are scored, the more particles each gets."""
    particles = int(
        np.clip(WORK / work_per_particle(model) / rivals, FEWEST_PARTICLES, MOST_PARTICLES)
    )
    mean, doubt = target_by_world(model, actions, moves.rows, moves.shares, particles)
    std = total_std(mean, doubt)
    return (-1 if model.graph.minimize else 1) * mean.mean(axis=0) - CAUTION * std


def _table(model: FittedGraph, actions: Floats, moves: Floats) -> Floats:
    nothing = Moves(np.empty((1, 0)), np.ones(1))
    return _merit(model, nothing, EFFORT, all_pairs(actions, moves)).reshape(len(actions), -1)


def _harm(model: FittedGraph, actions: Floats, mix: Floats, moves: Floats) -> Floats:
    return -mix @ _table(model, actions, moves)


def _best_actions(model: FittedGraph, space: Space, moves: Moves, effort: int) -> Floats:
    starts = best_first(model.graph, model.columns)
    rng = np.random.default_rng(0)
    return ranked(partial(_merit, model, moves, EFFORT), space, starts, effort, rng)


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


def _recommendation(
    model: FittedGraph, actions: Floats, mix: Floats, moves: Moves
) -> Recommendation:
    graph = model.graph
    name = graph.reward.name
    inputs = all_pairs(actions, moves.rows)
    shares = np.outer(mix, moves.shares).ravel()
    target = estimates(model, inputs, shares, {}, [name], moves.sampling)[name]
    strategy = [(by_name(graph.actions, a), float(p)) for a, p in zip(actions, mix, strict=True)]
    return Recommendation(
        target.mean, target.std, target.noise, action=strategy[0][0], strategy=strategy
    )
