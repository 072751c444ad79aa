"""Answers a user's questions about the rounds so far, by name and in the user's units."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from acbo_agents.answers import advice
from acbo_agents.answers.advice import Recommendation
from acbo_agents.answers.check import Report, check, outliers
from acbo_agents.data.arrays import all_pairs
from acbo_agents.data.rounds import past_moves
from acbo_agents.data.translation import code_of, codes_of, number_of
from acbo_agents.models.failures import Failures
from acbo_agents.models.fitted.failures import UNLIKELY, failures_in
from acbo_agents.models.fitted.forward import Estimate, estimates
from acbo_agents.models.fitted.graph import FittedGraph
from acbo_agents.oracles import views
from acbo_agents.policies import moves as adversary_moves
from acbo_agents.policies.space import Space
from acbo_envs.graph import CausalGraph, Floats, Input

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class Analyst:
    """Asks a model of the whole graph, whichever part of it the agent itself looks at.

    Nodes that are never measured are bridged. ``options`` are those of ``FittedGraph``.
    """

    def __init__(self, graph: CausalGraph, columns: Mapping[str, Floats], **options: Any) -> None:
        self._graph = graph
        self._fit = partial(FittedGraph, columns=columns, **options)
        self._model = self._fit(graph=views.as_measured(graph, columns))
        self._hidden = [node.name for node in graph.nodes if node.name not in self._model.nodes]
        self._past = past_moves(graph, columns)

    @cached_property
    def _unbridged(self) -> FittedGraph:
        return self._fit(graph=self._graph)

    def _model_with(self, names: Iterable[str]) -> FittedGraph:
        return self._model if set(names).isdisjoint(self._hidden) else self._unbridged

    @cached_property
    def report(self) -> Report:
        return check(self._model, self._hidden)

    def recommend(self, against: str, space: Space, context: Mapping[str, Any]) -> Recommendation:
        graph = self._graph
        adversary = graph.adversary
        if against not in ("past", "worst"):
            raise ValueError(f"against must be 'past' or 'worst', got {against!r}.")
        _require_known(context, [part.name for part in adversary], "the adversary's inputs")
        if blamed := self._model.untaught().get(graph.reward.name):
            raise ValueError(
                f"No round has both {blamed!r} and its parents, so nothing is known of the "
                "target. Feed such rounds."
            )
        shown = self._shown(context)
        advise: Callable[[FittedGraph, Space], Recommendation]
        if against == "past":
            advise = partial(
                advice.against_past, past=adversary_moves.given(adversary, self._past, shown)
            )
        else:
            worst_first = partial(adversary_moves.worst_first, adversary, self._past, shown)
            advise = partial(advice.against_worst, worst_first=worst_first)
        best = advise(self._model, space)
        chosen = np.array([codes_of(graph.actions, action) for action, _ in best.strategy])
        if not self._works(chosen).all():
            warnings.warn(
                f"{best.action} looks best, but trials like it gave no value of "
                f"{graph.reward.name!r}, so it is passed over. If they did not fail and were just "
                "not measured, try it.",
                stacklevel=3,
            )
            best = advise(self._model, replace(space, wanted=self._works))
        bearing = {node.name for node in self._model.graph.ancestry()}
        for finding in self.report.findings:
            if finding.node in bearing:
                warnings.warn(f"This bears on the recommendation. {finding.message}", stacklevel=3)
        self._warn_if_untried(best.action)
        return best

    @cached_property
    def _failures(self) -> Failures:
        return failures_in(self._model)

    def _works(self, actions: Floats) -> NDArray[np.bool_]:
        return self._failures.chance(actions) > UNLIKELY

    def _warn_if_untried(self, action: Mapping[str, Any]) -> None:
        parts = self._graph.actions
        columns = self._model.columns
        if beyond := [p.name for p in parts if _is_beyond(p, action[p.name], columns[p.name])]:
            warnings.warn(
                f"The recommendation lies beyond all values of {beyond} that were tried, so its "
                "estimate is an extrapolation. Try it before you deploy it, or narrow among=.",
                stacklevel=4,
            )

    def predict(self, values: Mapping[str, Any]) -> dict[str, Estimate]:
        graph = self._graph
        _require_known(values.keys(), graph.names, "the graph's variables")
        given = {node.name: number_of(node.name, values.get(node.name)) for node in graph.nodes}
        held = {name: value for name, value in given.items() if not math.isnan(value)}
        moves = adversary_moves.given(graph.adversary, self._past, self._shown(values))
        inputs = all_pairs(codes_of(graph.actions, values)[None], moves.rows)
        model = self._model_with(held)
        taught = [name for name in model.nodes if name not in model.untaught(list(held))]
        found = estimates(model, inputs, moves.shares, held, taught, moves.sampling)
        for name in taught:
            for finding in outliers(model, model.nodes[name]):
                warnings.warn(finding.message, stacklevel=3)
        self._warn_if_cut(model, {name: found[name] for name in found if name not in held})
        return {name: found.get(name, _UNKNOWN) for name in given}

    def _warn_if_cut(self, model: FittedGraph, found: Mapping[str, Estimate]) -> None:
        parents = {parent for node in model.graph.nodes for parent in node.parents}
        for name in parents & set(found):
            support = model.nodes[name].support
            low, high = found[name].interval
            if high < support.low or low > support.high:
                warnings.warn(
                    f"{name!r} is put at {found[name].mean:.3g}, but its children see it within "
                    f"({support.low:g}, {support.high:g}), where its bounds or its values so far "
                    "lie. If it can go further, declare wider bounds= for it.",
                    stacklevel=4,
                )

    def plot(self, name: str) -> "Figure":
        from acbo_agents.answers.pictures import mechanism_figure  # imports Matplotlib

        _require_known([name], [node.name for node in self._graph.nodes], "the graph's nodes")
        model = self._model_with([name])
        return mechanism_figure(model.graph, model.nodes[name])

    def _shown(self, values: Mapping[str, Any]) -> dict[str, float]:
        parts = self._graph.adversary
        return {p.name: code_of(p, values[p.name]) for p in parts if p.name in values}


def _is_beyond(part: Input, value: Any, tried: Floats) -> bool:
    """An untried label, or a number over a tenth of its range away from the span of the tried."""
    code = code_of(part, value)
    tried = tried[np.isfinite(tried)]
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
