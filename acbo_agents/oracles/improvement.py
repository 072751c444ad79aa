"""Expected improvement through a fitted graph."""

import math

import numpy as np
from scipy.special import erfcx, logsumexp

from acbo_agents.data.arrays import among_rows, distinct_rows
from acbo_agents.data.rounds import actions_in, best_first
from acbo_agents.models.fitted.failures import UNLIKELY, failures_in
from acbo_agents.models.fitted.feasibility import log_feasibility
from acbo_agents.models.fitted.forward import (
    BLUR,
    THINNING,
    estimates,
    target_by_world,
    total_std,
    work_per_particle,
)
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_envs.graph import Floats

FEWEST_PARTICLES = 8  # for an action
MOST_PARTICLES = 64
MOST_INCUMBENTS = 100  # the best trials, among which the model looks for the best action
FEWEST_TRIED = 300  # actions that a search scores
MOST_TRIED = 1500
WORK = 2e7  # about the kernel entries that a search takes
# In turn, what an improvement must exceed, in standard deviations of the results. Without any, a
# small sure gain wins every time, and the search stays on its first hill. A list has no endless
# small gains, and gets none.
MARGINS = (0.0, 0.5)
HOPELESS = 1e-6  # a chance of keeping the limits
_FURTHEST = 1e4  # standard deviations; no score is below minus half its square
_LAST = 1e9


class ExpectedImprovement:
    """The logarithm of how far an action's expected target may beat the best tried action's.

    Under noise it is augmented EI (Huang et al. 2006), which discounts a trial that would be lost
    in that noise. It is weighed by the chances that the trial succeeds and that it keeps the
    limits. Until a tried action does, only those chances count (Gelbart et al. 2014). Trials cycle
    through margins, as in Jones (2001).

    Args:
        moves, shares: The adversary's, which are averaged over.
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
        leading = leading[among_rows(leading, self._tried)][:MOST_INCUMBENTS]
        feasible = log_feasibility(model, leading, moves, shares) > math.log(UNLIKELY)
        self._has_incumbent = feasible.any()
        means = np.where(feasible, self._by_world(leading)[0].mean(axis=0), -np.inf)
        self._best = means.max() if self._has_incumbent else 0.0
        margin = 0.0 if graph.enumerable else MARGINS[trial % len(MARGINS)]
        self._best += margin * target.values.std()
        self._noise = _noise_at(model, leading[means.argmax()], moves[shares.argmax()])
        self._may_repeat = len(moves) > 1 or _is_known_to_be_noisy(model)

    def __call__(self, actions: Floats) -> Floats:
        chance = self._failures.chance(actions)
        feasibility = log_feasibility(self._model, actions, self._moves, self._shares)
        score = np.log(np.maximum(chance, 1e-12)) + feasibility.clip(-_LAST / 4)
        if self._has_incumbent:
            score += self._log_improvement(actions)
        pointless = among_rows(actions, self._tried) & (not self._may_repeat)
        # Where nothing is left to gain, a sure breach must not win on the far tails' digits.
        pointless |= self._has_incumbent & (feasibility < math.log(HOPELESS))
        return score - _LAST * (pointless + 2.0 * (chance <= UNLIKELY))

    def _log_improvement(self, actions: Floats) -> Floats:
        mean, doubt = self._by_world(actions)
        unknown = total_std(mean, doubt)
        doubt = np.hypot(doubt, BLUR * mean.std(axis=0)) + 1e-12 * (abs(self._best) or 1)
        gain = logsumexp(np.log(doubt) + log_excess((mean - self._best) / doubt), axis=0)
        heard = 1 - self._noise / (np.hypot(unknown, self._noise) + 1e-300)
        return gain + np.log(np.maximum(heard, 1e-12))

    def _by_world(self, actions: Floats) -> tuple[Floats, Floats]:
        mean, doubt = target_by_world(
            self._model, actions, self._moves, self._shares, self._particles
        )
        return -mean if self._model.graph.minimize else mean, doubt


def log_excess(z: Floats) -> Floats:
    """log E[max(0, z + a standard normal)], with its digits far below 0 (Ament et al. 2023)."""
    size = np.minimum(np.abs(z), _FURTHEST)
    below = np.log1p(-size * math.sqrt(math.pi / 2) * erfcx(size / math.sqrt(2)))
    below -= (size**2 + math.log(2 * math.pi)) / 2
    return np.where(z > 0, np.log(np.abs(z) + np.exp(below)), below)


def _noise_at(model: FittedGraph, action: Floats, move: Floats) -> float:
    """How far the target scatters, by its own noise and that of its ancestors."""
    name = model.graph.reward.name
    found = estimates(model, action[None], move[None], np.ones(1), {}, [name], thinning=THINNING)
    return found[name].item(2)


def _is_known_to_be_noisy(model: FittedGraph) -> bool:
    """Declared so, or seen to differ in a repeat. Without one, noise may be mere ruggedness."""
    for fitted in model.nodes.values():
        if fitted.node.noise:
            return True
        if fitted.node.noise is None and len(fitted.rows):
            rows = np.column_stack([fitted.parents, fitted.values])
            if len(distinct_rows(fitted.parents)[0]) < len(distinct_rows(rows)[0]):
                return True
    return False
