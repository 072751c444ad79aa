"""Answers a user's questions about the rounds so far, by name and in the user's units."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from acbo_agents import advice, moves, rounds, translation
from acbo_agents.advice import Recommendation
from acbo_agents.posterior import MOST_MOVES, Estimate, Posterior
from acbo_agents.space import Space, distinct
from acbo_envs.graph import CausalGraph, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analyst:
    """Models the whole graph, whichever part of it the agent that gathered the rounds looks at.

    Args:
        columns: The rounds, as one array per variable.
        **models: ``kernel`` and ``model``, as for ``Bounds``.
    """

    def __init__(self, graph: CausalGraph, columns: Mapping[str, Floats], **models: Any) -> None:
        self._graph, self._posterior = graph, Posterior(graph, columns, **models)
        self._past = rounds.past_moves(graph, columns)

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
            return advice.against_past(self._posterior, space, self._held(self._past, context))
        possible = moves.all_possible(graph.adversary, self._past, advice.POSSIBLE_MOVES)
        possible = self._held(possible, context)
        return advice.against_worst(self._posterior, space, distinct(possible))

    def predict(self, values: Mapping[str, Any]) -> dict[str, Estimate]:
        graph = self._graph
        _require_known(values.keys(), graph.names, "the graph's variables")
        action = translation.codes_of(graph.actions, values)
        against, shares = moves.weighted(
            graph.adversary, self._held(self._past, values), MOST_MOVES
        )
        inputs = np.hstack([np.tile(action, (len(against), 1)), against])
        return self._posterior.estimates(inputs, shares)

    def plot(self, name: str) -> "Figure":
        from acbo_agents.pictures import mechanism_figure  # imports Matplotlib

        nodes = {node.name: node for node in self._graph.nodes}
        _require_known([name], list(nodes), "the graph's nodes")
        return mechanism_figure(self._posterior, nodes[name])

    def _held(self, rows: Floats, values: Mapping[str, Any]) -> Floats:
        """The adversary's moves, with the inputs that ``values`` names held there."""
        rows = rows.copy()
        for column, part in enumerate(self._graph.adversary):
            if part.name in values:
                rows[:, column] = translation.code_of(part, values[part.name])
        return rows


def _require_known(given: Iterable[str], names: list[str], what: str) -> None:
    if stray := [name for name in given if name not in names]:
        raise ValueError(f"{stray} are not among {what}, {names}.")
