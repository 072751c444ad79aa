"""Expected improvement through a fitted graph."""

import math

import numpy as np
from scipy.special import erfcx, logsumexp

from acbo_agents.data.arrays import among_rows, distinct_rows
from acbo_agents.data.rounds import actions_in, best_first
from acbo_agents.models.analysis.feasibility import log_feasibility
from acbo_agents.models.analysis.forward import (
    BANDWIDTH,
    QUICK,
    estimates,
    target_samples,
    total_std,
    work_per_particle,
)
from acbo_agents.models.analysis.graph import UNLIKELY, FittedGraph, failures_in
from acbo_envs.graph import Floats

FEWEST_PARTICLES = 8  # the range of the number of particles per action
MOST_PARTICLES = 64
MAX_INCUMBENTS = 100  # the incumbent is the best posterior mean among this many top trials
FEWEST_TRIED = 300  # the range of the number of actions that a search scores
MOST_TRIED = 1500
WORK = 2e7  # the budget of a search, in kernel entries
# Trials cycle through these margins ξ, in standard deviations of the results. Without a margin, a
# small certain gain always wins and the search stays at its first local optimum. An enumerable
# action set runs out of small gains, so it gets no margin.
MARGINS = (0.0, 0.5)
MIN_FEASIBILITY = 1e-6  # actions that are feasible with a lower probability are ranked last
_MAX_Z = 1e4  # the cap on |z| in ``log_excess``, which keeps scores above about −z² / 2
_PENALTY = 1e9  # a penalty that ranks an action below all that have none


class ExpectedImprovement:
    """The log expected improvement of an action's expected target over the best tried action's.

    Under noise it is augmented EI (Huang et al. 2006), which discounts a trial that would be lost
    in that noise. It is weighted by the probabilities that the trial succeeds and that it is
    feasible. Until a tried action is feasible, only those count (Gelbart et al. 2014). Trials cycle
    through margins, as in Jones (2001).

    Args:
        moves, shares: The adversary's moves and their probabilities, which are averaged over.
        trial: How many trials came before this one, finished or not.
    """

    def __init__(self, model: FittedGraph, moves: Floats, shares: Floats, trial: int) -> None:
        graph = model.graph
        self._model = model
        self._moves = moves
        self._shares = shares
        self._failures = failures_in(model)
        target = model.nodes[graph.reward.name]
        scatters = len(moves) > 1 or any(
            f.scatters for f in model.nodes.values() if f is not target
        )
        affordable = WORK / work_per_particle(model)
        self._particles = int(np.clip(affordable / MOST_TRIED, FEWEST_PARTICLES, MOST_PARTICLES))
        affordable /= self._particles if scatters else 1
        self.effort = int(np.clip(affordable, FEWEST_TRIED, MOST_TRIED))
        results = np.isfinite(model.given[graph.reward.name])
        tried = actions_in(graph, {name: column[results] for name, column in model.given.items()})
        self._tried = tried[distinct_rows(tried)[0]]
        leading = best_first(graph, model.given)
        leading = leading[among_rows(leading, self._tried)][:MAX_INCUMBENTS]
        feasible = log_feasibility(model, leading, moves, shares) > math.log(UNLIKELY)
        self._has_incumbent = feasible.any()
        means = np.where(feasible, self._by_sample(leading)[0].mean(axis=0), -np.inf)
        self._best = means.max() if self._has_incumbent else 0.0
        margin = 0.0 if graph.enumerable else MARGINS[trial % len(MARGINS)]
        self._best += margin * target.values.std()
        self._noise = _noise_at(model, leading[means.argmax()], moves[shares.argmax()])
        self._may_repeat = len(moves) > 1 or _is_known_to_be_noisy(model)

    def __call__(self, actions: Floats) -> Floats:
        chance = self._failures.chance(actions)
        feasibility = log_feasibility(self._model, actions, self._moves, self._shares)
        score = np.log(np.maximum(chance, 1e-12)) + feasibility.clip(-_PENALTY / 4)
        if self._has_incumbent:
            score += self._log_improvement(actions)
        pointless = among_rows(actions, self._tried) & (not self._may_repeat)
        # When EI is tiny everywhere, an infeasible action must not win on far-tail probabilities.
        pointless |= self._has_incumbent & (feasibility < math.log(MIN_FEASIBILITY))
        return score - _PENALTY * (pointless + 2.0 * (chance <= UNLIKELY))

    def _log_improvement(self, actions: Floats) -> Floats:
        mean, std = self._by_sample(actions)
        overall_std = total_std(mean, std)
        std = np.hypot(std, BANDWIDTH * mean.std(axis=0)) + 1e-12 * (abs(self._best) or 1)
        gain = logsumexp(np.log(std) + log_excess((mean - self._best) / std), axis=0)
        noise_discount = 1 - self._noise / (np.hypot(overall_std, self._noise) + 1e-300)
        return gain + np.log(np.maximum(noise_discount, 1e-12))

    def _by_sample(self, actions: Floats) -> tuple[Floats, Floats]:
        mean, std = target_samples(self._model, actions, self._moves, self._shares, self._particles)
        return -mean if self._model.graph.minimize else mean, std


def log_excess(z: Floats) -> Floats:
    """Return log E[max(0, z + N(0, 1))], accurately even far below 0 (Ament et al. 2023)."""
    size = np.minimum(np.abs(z), _MAX_Z)
    below = np.log1p(-size * math.sqrt(math.pi / 2) * erfcx(size / math.sqrt(2)))
    below -= (size**2 + math.log(2 * math.pi)) / 2
    return np.where(z > 0, np.log(np.abs(z) + np.exp(below)), below)


def _noise_at(model: FittedGraph, action: Floats, move: Floats) -> float:
    """Return the target's noise standard deviation, including its ancestors' noise."""
    name = model.graph.reward.name
    found = estimates(model, action[None], move[None], np.ones(1), {}, [name], draws=QUICK)
    return found[name].item(2)


def _is_known_to_be_noisy(model: FittedGraph) -> bool:
    """Return whether noise is declared or shows in a repeat; other residuals may be roughness."""
    for fitted in model.nodes.values():
        if fitted.node.noise:
            return True
        if fitted.node.noise is None and len(fitted.rows):
            rows = np.column_stack([fitted.parents, fitted.values])
            if len(distinct_rows(fitted.parents)[0]) < len(distinct_rows(rows)[0]):
                return True
    return False
