"""What to deploy: the best action by the data so far, with no optimism.

The interval holds simultaneously for all actions that might have been chosen, and so for the one
that was: locally simultaneous inference (Zrnic and Fithian 2024).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from acbo_agents.answers.limits import SAFE, Limits
from acbo_agents.data.arrays import all_pairs
from acbo_agents.data.rounds import best_first
from acbo_agents.data.translation import by_name
from acbo_agents.data.types import Values
from acbo_agents.models.analysis.feasibility import log_feasibility
from acbo_agents.models.analysis.forward import (
    Z_95,
    Estimate,
    estimates,
    joint_errors,
    target_samples,
    total_std,
    work_per_particle,
)
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.policies.moves import NO_MOVES, Moves
from acbo_agents.policies.search import ranked
from acbo_agents.policies.space import Space, distinct
from acbo_envs.graph import Floats

# Actions are ranked by a lower confidence bound: the mean less this many standard deviations.
CAUTION = 0.5
EFFORT = 3000  # about how many actions a search scores
SHORTLISTS = (64, 8, 3)  # the sizes of successive shortlists, each rescored with more particles
WORK = 10**8  # the budget of kernel evaluations for one ranking
FEWEST_PARTICLES = 8  # the limits on the Monte Carlo particles per action
MOST_PARTICLES = 1024
_MOST_STEPS = 25  # the iteration limit of the double oracle and of the cutting-set method

# Given a function from rows of moves to their harm, returns the adversary's moves, the worst first.
WorstFirst = Callable[[Callable[[Floats], Floats]], Floats]

RIVALS = 24  # the most actions that are compared, taken at geometrically spaced ranks
PARTICLES = 16  # Monte Carlo particles per action and posterior sample
_DRAWS = 4000  # Gaussian draws for the quantile of the largest standardised error


@dataclass(frozen=True, kw_only=True)
class Recommendation(Estimate):
    """What to deploy, with an ``Estimate`` of the target under it.

    Attributes:
        action: Values by name, as ``ask`` gives them. For a mixed strategy, its likeliest action.
        strategy: Pairs of an action and its probability, the most likely first.
        chance: The probability that a round keeps all limits on outcomes; 1 if there are none.
        critical_value: The interval's half-width, in units of ``std``. It exceeds 1.96 if other
            actions might have been chosen, to correct for selection bias.
    """

    action: Values
    strategy: list[tuple[Values, float]]
    chance: float = 1.0
    critical_value: float = Z_95

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the expected value, corrected for the selection of the action."""
        return self._interval_at(self.critical_value)


class Advice(NamedTuple):
    """A recommendation, with its actions and the moves that it is judged against, as codes."""

    recommendation: Recommendation
    actions: Floats
    moves: Floats


def against_past(model: FittedGraph, space: Space, past: Moves, chance: float | None) -> Advice:
    """Recommend the best single action, if the adversary goes on as in the ``past``."""
    limits = Limits(model, [past]).to_deploy(space, chance)
    rivals = _best_actions(limits, space, past, EFFORT)
    best = rivals
    for count in SHORTLISTS[:-1]:
        best = best[:count]
        best = best[np.argsort(-_lcb(model, past, len(best), best), kind="stable")]
    best = best[: SHORTLISTS[-1]]
    mean, std, _ = _estimates(model, best, past).T
    sign = -1 if model.graph.minimize else 1
    chosen = best[[np.argmax(sign * mean - CAUTION * std)]]
    return _advice(limits, chosen, np.ones(1), past, rivals)


def against_worst(
    model: FittedGraph, space: Space, worst_first: WorstFirst, chance: float | None
) -> Advice:
    """Recommend the maximin mixed strategy, whose actions each keep the limits under every move.

    Moves that break a limit are added one by one: the cutting-set method (Mutapcic and Boyd 2009).
    """
    scenarios = [Moves(worst_first(lambda rows: np.zeros(len(rows)))[:1], np.ones(1))]
    for _ in range(_MOST_STEPS):
        limits = Limits(model, scenarios).to_deploy(space, chance)
        chosen, mix, worst, rivals = _maximin(limits, space, worst_first)
        if not model.graph.limited:
            break
        riskiest = Moves(worst_first(partial(_risk, model, chosen))[:1], np.ones(1))
        scenarios = [*scenarios, riskiest]
        limits = replace(limits, scenarios=scenarios)
        if limits.log_chance(chosen).min() >= limits.least + (0 if chance else np.log(SAFE) / 2):
            break
    return _advice(limits, chosen, mix, Moves(worst, np.ones(1)), rivals)


def _maximin(
    limits: Limits, space: Space, worst_first: WorstFirst
) -> tuple[Floats, Floats, Floats, Floats]:
    """Solve the game by double oracle (McMahan et al. 2003).

    Returns the support, its probabilities, the worst move against it, and all actions considered.
    """
    model = limits.model
    actions = space.nothing
    moves = limits.scenarios[0].rows
    move_mix = np.ones(1)
    for _ in range(_MOST_STEPS):
        likely = move_mix > 1e-9
        new = _best_actions(limits, space, Moves(moves[likely], move_mix[likely]), EFFORT // 4)[:4]
        actions = distinct(np.vstack([actions, new]))
        table = _payoffs(model, actions, moves)
        best_reply = (table @ move_mix).max()
        mix = _equilibrium(table)[0]
        used = np.argsort(-mix, kind="stable")[: np.count_nonzero(mix > 1e-6)]
        chosen = actions[used]
        mix = mix[used] / mix[used].sum()
        worst = worst_first(partial(_harm, model, chosen, mix))[:4]
        moves = distinct(np.vstack([worst, moves]))
        table = _payoffs(model, actions, moves)
        if best_reply - mix @ table[used, 0] <= 1e-4 * np.ptp(table):
            break
        move_mix = _equilibrium(table)[1]
    return chosen, mix, worst[:1], actions


def _lcb(model: FittedGraph, moves: Moves, rivals: int, actions: Floats) -> Floats:
    """Return lower confidence bounds, higher being better. ``rivals`` actions share the budget."""
    particles = int(
        np.clip(WORK / work_per_particle(model) / rivals, FEWEST_PARTICLES, MOST_PARTICLES)
    )
    mean, residual_std = target_samples(model, actions, moves.rows, moves.shares, particles)
    std = total_std(mean, residual_std)
    return (-1 if model.graph.minimize else 1) * mean.mean(axis=0) - CAUTION * std


def _payoffs(model: FittedGraph, actions: Floats, moves: Floats) -> Floats:
    return _lcb(model, NO_MOVES, EFFORT, all_pairs(actions, moves)).reshape(len(actions), -1)


def _harm(model: FittedGraph, actions: Floats, mix: Floats, moves: Floats) -> Floats:
    return -mix @ _payoffs(model, actions, moves)


def _risk(model: FittedGraph, actions: Floats, moves: Floats) -> Floats:
    logs = log_feasibility(model, all_pairs(actions, moves), NO_MOVES.rows, NO_MOVES.shares)
    return -logs.reshape(len(actions), -1).min(axis=0)


def _best_actions(limits: Limits, space: Space, moves: Moves, effort: int) -> Floats:
    """Search for actions that the limits admit, and return them with the best first."""
    model = limits.model

    def score(actions: Floats) -> Floats:
        return limits.first(actions, _lcb(model, moves, EFFORT, actions))

    starts = np.vstack([*limits.safest, best_first(model.graph, model.columns)])
    best = ranked(score, space, starts, effort, np.random.default_rng(0))
    return distinct(np.vstack([best[limits.admits(best)], *limits.safest]))


def _equilibrium(table: Floats) -> tuple[Floats, Floats]:
    """Solve a zero-sum matrix game, and return the row and the column player's mixed strategies."""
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
        model.nodes[model.graph.reward.name].support,
        action=strategy[0][0],
        strategy=strategy,
        chance=float(np.average(limits.chance(actions), weights=mix)),
        critical_value=critical_value(model, distinct(np.vstack([actions, rivals])), moves),
    )
    return Advice(recommendation, actions, moves.rows)


def critical_value(model: FittedGraph, ranked: Floats, moves: Moves) -> float:
    """Return the simultaneous 95% critical value, given actions ranked with the best first."""
    places = np.unique(np.geomspace(1, len(ranked), RIVALS).round().astype(int)) - 1
    rivals = ranked[places]
    means = target_samples(model, rivals, moves.rows, moves.shares, PARTICLES)[0].mean(axis=0)
    errors = joint_errors(model, rivals, moves.rows, moves.shares, PARTICLES)
    sign = -1 if model.graph.minimize else 1
    errors = errors[:, np.union1d(0, np.argmax(sign * (means + errors), axis=1))]
    sizes = np.linalg.norm(errors, axis=0)
    if np.count_nonzero(sizes) < 2:
        return Z_95
    normals = np.random.default_rng(0).standard_normal((_DRAWS, len(errors)))
    largest = np.abs(normals @ (errors[:, sizes > 0] / sizes[sizes > 0])).max(axis=1)
    return max(Z_95, float(np.quantile(largest, 0.95)))
