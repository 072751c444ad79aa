"""EI-FN: expected improvement through the graph, for finding the best in few trials."""

import math
import os
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import erfcx, logsumexp

from acbo_agents._options import KernelChoice, typed_options
from acbo_agents.agent import Agent
from acbo_agents.data._rounds import actions_in, past_moves
from acbo_agents.models import ModelFactory
from acbo_agents.models.fitted._failures import Failures
from acbo_agents.models.fitted._forward import target_by_world
from acbo_agents.models.fitted._graph import FittedGraph
from acbo_agents.policies import _moves
from acbo_agents.policies._greedy import Greedy
from acbo_agents.policies._space import distinct
from acbo_envs.graph import CausalGraph, Floats

FEWEST_RESULTS, PARTICLES = 5, 8
# Few worlds leave gaps between them, so each is blurred by this share of their spread.
BLUR = 0.3
V = os.environ.get("V", "")


@typed_options
class EIFN(Agent):
    """Expected improvement for function networks (Astudillo and Frazier 2021), made to stand noise.

    It tries the action whose expected target is likeliest to beat that of the best action so far,
    and by most. It keeps away from pending trials and from where trials fail. An adversary is
    taken for chance.

    Args:
        graph: What is known about the game.
        seed: Seeds the agent's own random stream.
        horizon: The number of rounds, for the settings that depend on it.
        kernel: ``"product"``, ``"matern"`` or any scikit-learn kernel.
        model: A function from a ``Node`` to a ``Model``, in place of the GPs.
    """

    name = "ei-fn"
    uses_context = True

    def __init__(
        self,
        graph: CausalGraph,
        *,
        seed: int | None = None,
        horizon: int | None = None,
        kernel: KernelChoice = "product",
        model: ModelFactory | None = None,
    ) -> None: ...

    def _new_policy(self) -> Greedy:
        return Greedy(self, self._record)

    def _start(self) -> None:
        self._fitted: tuple[int, FittedGraph, Failures] | None = None

    def _acquisition(self) -> Callable[[Floats], Floats] | None:
        graph, size = self.graph, self._record.size
        results = sum(math.isfinite(turn.nodes[-1]) for turn in self._record.rounds())
        if results < max(FEWEST_RESULTS, len(graph.actions) + 1, graph.opening_rounds):
            return None
        if self._fitted is None or self._fitted[0] != size:
            columns, options = self._record.columns(), self._chosen("kernel", "model")
            # Here a reading far from all others may be the very find that is looked for.
            model = FittedGraph(graph, columns, **options, screen=False)
            self._fitted = size, model, Failures(graph, columns)
        _, model, failures = self._fitted
        if graph.reward.name in model.untaught():
            return None
        shown = {}
        if self.context is not None:
            shown = dict(
                zip(graph.context, graph.from_unit(graph.context, self.context), strict=True)
            )
        moves = _moves.given(graph.adversary, past_moves(graph, model.columns), shown)
        return _Improvement(model, moves, failures)


class _Improvement:
    def __init__(self, model: FittedGraph, moves: _moves.Moves, failures: Failures) -> None:
        self._model, self._failures = model, failures
        self._worlds = partial(
            target_by_world, model, moves=moves.rows, shares=moves.shares, particles=PARTICLES
        )
        self._sign = -1 if model.graph.minimize else 1
        rows = model.nodes[model.graph.reward.name].rows
        tried = actions_in(model.graph, {n: c[rows] for n, c in model.columns.items()})
        self._tried = distinct(tried)
        self._best = (self._sign * self._worlds(self._tried)[0].mean(axis=0)).max()
        self._noise = model.nodes[model.graph.reward.name].fit.noise.std
        self._repeats = len(self._tried) < len(tried)

    def __call__(self, actions: Floats) -> Floats:
        mean, doubt = self._worlds(actions)
        mean = self._sign * mean
        total = np.sqrt(mean.var(axis=0) + np.mean(doubt**2, axis=0))
        doubt = np.hypot(doubt, BLUR * mean.std(axis=0)) + 1e-12
        if "u" in V:
            value = mean.mean(axis=0) + float(V.split("u")[1]) * total
        else:
            if "n" in V:
                doubt = np.hypot(doubt, self._noise)
            value = logsumexp(np.log(doubt) + _log_excess((mean - self._best) / doubt), axis=0)
            if "a" in V:
                value += np.log1p(
                    -self._noise / (np.hypot(total, self._noise) * (1 + 1e-9) + 1e-300)
                )
        seen = {row.tobytes() for row in np.nan_to_num(self._tried, nan=np.inf)}
        again = np.array([row.tobytes() in seen for row in np.nan_to_num(actions, nan=np.inf)])
        return np.where(again, -np.inf, value)


def _log_excess(z: Floats) -> Floats:
    """log E[max(0, z + a standard normal)], with its digits far below 0 (Ament et al. 2023)."""
    size = np.minimum(np.abs(z), 1e4)
    below = np.log1p(-size * math.sqrt(math.pi / 2) * erfcx(size / math.sqrt(2)))
    below -= (z**2 + math.log(2 * math.pi)) / 2
    return np.where(z > 0, np.log(np.abs(z) + np.exp(below)), below)
