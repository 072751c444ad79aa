"""What to deploy: the best action by the data so far, with no optimism."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from acbo_agents.answers.limits import SAFE, Limits
from acbo_agents.answers.selection import UNCHOSEN, critical_value
from acbo_agents.data.arrays import all_pairs
from acbo_agents.data.rounds import best_first
from acbo_agents.data.translation import by_name
from acbo_agents.data.types import Values
from acbo_agents.models.fitted.feasibility import log_feasibility
from acbo_agents.models.fitted.forward import (
    Estimate,
    estimates,
    target_by_world,
    total_std,
    work_per_particle,
)
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.policies.moves import NO_MOVES, Moves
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

# Searches the adversary's moves, given the harm that rows of them do.
WorstFirst = Callable[[Callable[[Floats], Floats]], Floats]


@dataclass(frozen=True, kw_only=True)
class Recommendation(Estimate):
    """What to deploy, with an ``Estimate`` of the target under it.

    Attributes:
        action: Values by name, as ``ask`` gives them. Of a mix, its most likely action.
        strategy: Pairs of an action and its probability, the most likely first.
        chance: That a round keeps all limits on outcomes; 1 if there are none.
        critical_value: How many ``std`` the interval reaches either way. It is above 1.96 where
            other actions might have been chosen, since luck then has a part in the choice.
    """

    action: Values
    strategy: list[tuple[Values, float]]
    chance: float = 1.0
    critical_value: float = UNCHOSEN

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the expected value, allowing for the action's having been chosen."""
        reach = self.critical_value * self.std
        return self.mean - reach, self.mean + reach


class Advice(NamedTuple):
    """A recommendation, with its actions and the moves that it is judged against, as codes."""

    recommendation: Recommendation
    actions: Floats
    moves: Floats


def against_past(model: FittedGraph, space: Space, past: Moves) -> Advice:
    """The best single action if the adversary goes on as in the ``past``."""
    limits = Limits(model, [past]).to_deploy(space)
    rivals = _best_actions(limits, space, past, EFFORT)
    best = rivals
    for count in SHORTLISTS[:-1]:
        best = best[:count]
        best = best[np.argsort(-_merit(model, past, len(best), best), kind="stable")]
    best = best[: SHORTLISTS[-1]]
    mean, std, _ = _estimates(model, best, past).T
    sign = -1 if model.graph.minimize else 1
    chosen = best[[np.argmax(sign * mean - CAUTION * std)]]
    return _advice(limits, chosen, np.ones(1), past, rivals)


def against_worst(model: FittedGraph, space: Space, worst_first: WorstFirst) -> Advice:
    """The mix with the best worst case. Each of its actions keeps the limits under every move.

    Moves that break a limit are added one by one: the cutting-set method (Mutapcic and Boyd 2009).
    """
    scenarios = [Moves(worst_first(lambda rows: np.zeros(len(rows)))[:1], np.ones(1))]
    for _ in range(_MOST_STEPS):
        limits = Limits(model, scenarios).to_deploy(space)
        chosen, mix, worst, rivals = _maximin(limits, space, worst_first)
        if not model.graph.limited:
            break
        riskiest = Moves(worst_first(partial(_risk, model, chosen))[:1], np.ones(1))
        scenarios = [*scenarios, riskiest]
        limits = replace(limits, scenarios=scenarios)
        if limits.log_chance(chosen).min() >= limits.least + np.log(SAFE) / 2:
            break
    return _advice(limits, chosen, mix, Moves(worst, np.ones(1)), rivals)


def _maximin(
    limits: Limits, space: Space, worst_first: WorstFirst
) -> tuple[Floats, Floats, Floats, Floats]:
    """By double oracle (McMahan et al. 2003): actions, their mix, its worst move, rivals."""
    model = limits.model
    actions = space.nothing
    moves = limits.scenarios[0].rows
    answer = np.ones(1)
    for _ in range(_MOST_STEPS):
        likely = answer > 1e-9
        new = _best_actions(limits, space, Moves(moves[likely], answer[likely]), EFFORT // 4)[:4]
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
    return chosen, mix, worst[:1], actions


def _merit(model: FittedGraph, moves: Moves, rivals: int, actions: Floats) -> Floats:
    """Higher is better. The fewer the ``rivals`` that are scored, the more particles each gets."""
    particles = int(
        np.clip(WORK / work_per_particle(model) / rivals, FEWEST_PARTICLES, MOST_PARTICLES)
    )
    mean, doubt = target_by_world(model, actions, moves.rows, moves.shares, particles)
    std = total_std(mean, doubt)
    return (-1 if model.graph.minimize else 1) * mean.mean(axis=0) - CAUTION * std


def _table(model: FittedGraph, actions: Floats, moves: Floats) -> Floats:
    return _merit(model, NO_MOVES, EFFORT, all_pairs(actions, moves)).reshape(len(actions), -1)


def _harm(model: FittedGraph, actions: Floats, mix: Floats, moves: Floats) -> Floats:
    return -mix @ _table(model, actions, moves)


def _risk(model: FittedGraph, actions: Floats, moves: Floats) -> Floats:
    logs = log_feasibility(model, all_pairs(actions, moves), NO_MOVES.rows, NO_MOVES.shares)
    return -logs.reshape(len(actions), -1).min(axis=0)


def _best_actions(limits: Limits, space: Space, moves: Moves, effort: int) -> Floats:
    """Those that the limits admit, the best first."""
    model = limits.model

    def score(actions: Floats) -> Floats:
        return limits.first(actions, _merit(model, moves, EFFORT, actions))

    starts = np.vstack([*limits.safest, best_first(model.graph, model.columns)])
    best = ranked(score, space, starts, effort, np.random.default_rng(0))
    return distinct(np.vstack([best[limits.admits(best)], *limits.safest]))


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


def _estimates(model: FittedGraph, actions: Floats, moves: Moves) -> Floats:
    name = model.graph.reward.name
    return estimates(model, actions, moves.rows, moves.shares, {}, [name], moves.sampling)[name]


def _advice(limits: Limits, actions: Floats, mix: Floats, moves: Moves, rivals: Floats) -> Advice:
    model = limits.model
    shares = np.outer(mix, moves.shares).ravel()
    rounds = Moves(all_pairs(actions, moves.rows), shares, moves.sampling)
    mean, std, noise = _estimates(model, np.empty((1, 0)), rounds)[0].tolist()
    parts = model.graph.actions
    strategy = [(by_name(parts, a), float(p)) for a, p in zip(actions, mix, strict=True)]
    recommendation = Recommendation(
        mean,
        std,
        noise,
        action=strategy[0][0],
        strategy=strategy,
        chance=float(np.average(limits.chance(actions), weights=mix)),
        critical_value=critical_value(model, distinct(np.vstack([actions, rivals])), moves),
    )
    return Advice(recommendation, actions, moves.rows)
