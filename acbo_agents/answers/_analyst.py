"""Answers a user's questions about the rounds so far, by name and in the user's units."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from acbo_agents.answers import _advice
from acbo_agents.answers._advice import Recommendation
from acbo_agents.answers._posterior import MOST_MOVES, Estimate, Posterior
from acbo_agents.data._arrays import all_pairs
from acbo_agents.data._rounds import past_moves
from acbo_agents.data._translation import code_of, codes_of
from acbo_agents.policies import _moves
from acbo_agents.policies._space import Space, distinct
from acbo_envs.graph import CausalGraph, Floats, Input

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analyst:
    """Models the whole graph, whichever part of it the agent that gathered the rounds looks at.

    Args:
        columns: The rounds, as one array per variable.
        **models: ``kernel`` and ``model``, as for ``Confidence``.
    """

    def __init__(self, graph: CausalGraph, columns: Mapping[str, Floats], **models: Any) -> None:
        self._graph, self._posterior = graph, Posterior(graph, columns, **models)
        self._past = past_moves(graph, columns)

    def recommend(self, against: str, space: Space, context: Mapping[str, Any]) -> Recommendation:
        graph = self._graph
        if against not in ("past", "worst"):
            raise ValueError(f"against must be 'past' or 'worst', got {against!r}.")
        _require_known(context, [part.name for part in graph.adversary], "the adversary's inputs")
        if blamed := self._posterior.untaught.get(graph.reward.name):
            raise ValueError(
                f"No round has both {blamed!r} and its parents, so nothing is known of the "
                "target. Feed such rounds, or leave a node that is never measured out of the graph."
            )
        if against == "past":
            best = _advice.against_past(self._posterior, space, self._held(self._past, context))
        else:
            possible = _moves.all_possible(graph.adversary, self._past, _advice.POSSIBLE_MOVES)
            possible = distinct(self._held(possible, context))
            best = _advice.against_worst(self._posterior, space, possible)
        self._warn_if_untried(best.action)
        return best

    def _warn_if_untried(self, action: Mapping[str, Any]) -> None:
        parts, columns = self._graph.actions, self._posterior.columns
        if beyond := [p.name for p in parts if _is_beyond(p, action[p.name], columns[p.name])]:
            warnings.warn(
                f"The recommendation lies beyond all values of {beyond} that were tried, so its "
                "estimate is an extrapolation. Try it before you deploy it, or narrow among=.",
                stacklevel=4,
            )

    def predict(self, values: Mapping[str, Any]) -> dict[str, Estimate]:
        graph = self._graph
        _require_known(values.keys(), graph.names, "the graph's variables")
        action = codes_of(graph.actions, values)
        against, shares = _moves.weighted(
            graph.adversary, self._held(self._past, values), MOST_MOVES
        )
        inputs = all_pairs(action[None], against)
        return self._posterior.estimates(inputs, shares)

    def plot(self, name: str) -> "Figure":
        from acbo_agents.answers._pictures import mechanism_figure  # imports Matplotlib

        nodes = {node.name: node for node in self._graph.nodes}
        _require_known([name], list(nodes), "the graph's nodes")
        return mechanism_figure(self._posterior, nodes[name])

    def _held(self, rows: Floats, values: Mapping[str, Any]) -> Floats:
        """The adversary's moves, with the inputs that ``values`` names held there."""
        parts = self._graph.adversary
        codes = {p.name: code_of(p, values[p.name]) for p in parts if p.name in values}
        return _moves.holding(parts, rows, codes)


def _is_beyond(part: Input, value: Any, tried: Floats) -> bool:
    """An untried label, or a number over a tenth of its range away from the span of the tried."""
    code, tried = code_of(part, value), tried[np.isfinite(tried)]
    if np.isnan(code):
        return False
    if not part.ordered or not len(tried):
        return code not in tried
    ends = np.array([*part.range, tried.min(), tried.max(), code])
    low, high, least, most, place = np.log(ends) if part.log else ends
    return bool(max(least - place, place - most) > 0.1 * (high - low))


def _require_known(given: Iterable[str], names: list[str], what: str) -> None:
    if stray := [name for name in given if name not in names]:
        raise ValueError(f"{stray} are not among {what}, {names}.")
