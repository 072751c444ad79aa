"""Answers a user's questions about the rounds so far, by name and in the user's units."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from acbo_agents.answers import advice, predictions
from acbo_agents.answers.advice import Advice, Recommendation
from acbo_agents.answers.check import findings_in, outliers
from acbo_agents.answers.extrapolation import beyond_the_rounds
from acbo_agents.answers.findings import Finding, Report
from acbo_agents.answers.limits import SAFE, Limits
from acbo_agents.answers.validation import Validation, given_groups
from acbo_agents.data import views
from acbo_agents.data.rounds import past_moves, where
from acbo_agents.data.translation import code_of
from acbo_agents.data.types import Row
from acbo_agents.models.analysis.forward import PRECISE, QUICK, Draws, Estimate
from acbo_agents.models.analysis.graph import UNLIKELY, FittedGraph, failures_in
from acbo_agents.models.analysis.support import Support
from acbo_agents.models.failures import Failures
from acbo_agents.policies import moves as adversary_moves
from acbo_agents.policies.space import Space
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, is_blank, read_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MAX_CONTEXTS = 1000  # each row of a policy table takes a search of its own


class Analyst:
    """Answers from a model of the whole graph, even if the agent itself models only a part.

    Nodes that are never measured are projected out. ``options`` are those of ``FittedGraph``.
    """

    def __init__(self, graph: CausalGraph, columns: Mapping[str, Floats], **options: Any) -> None:
        self._graph = graph
        self._columns = columns
        self._fit = partial(FittedGraph, columns=columns, **options)
        self._model = self._fit(graph=views.as_measured(graph, columns))
        self._hidden = [node.name for node in graph.nodes if node.name not in self._model.nodes]
        self._bypassed = views.bypassed(graph, self._model.graph)
        self._past = past_moves(graph, columns)

    @cached_property
    def _full_model(self) -> FittedGraph:
        return self._fit(graph=self._graph)

    def _model_with(self, names: Iterable[str]) -> FittedGraph:
        return self._model if set(names).isdisjoint(self._bypassed) else self._full_model

    @cached_property
    def _findings(self) -> list[Finding]:
        return findings_in(self._validation, self._graph)

    @cached_property
    def _validation(self) -> Validation:
        return Validation.natural(self._model, self._fit)

    def check(self, groups: Any) -> Report:
        if groups is None:
            return Report(self._findings, self._validation)
        validation = Validation(self._model, self._fit, given_groups(groups, self._columns))
        return Report(self._findings, validation)

    def limits(self, shown: Mapping[str, float]) -> Limits:
        """Return the chance constraint under the adversary's past moves, given ``shown`` inputs."""
        moves = adversary_moves.given(self._graph.adversary, self._past, shown)
        return Limits(self._model, [moves])

    def unknown_limit(self) -> str | None:
        """Return a message if some node with a limit has no data to learn from, else None."""
        without_data = self._model.without_data() | {name: name for name in self._hidden}
        for node in self._graph.limited:
            if node.name in without_data:
                return (
                    f"No round has both {without_data[node.name]!r} and its parents, so nothing is "
                    f"known of whether {node.name!r} keeps its limit."
                )
        return None

    def policy_table(
        self, against: str, space: Space, contexts: Any, chance: float | None
    ) -> "pd.DataFrame":
        """Return a recommendation for each row of ``contexts``, with its estimate of the target."""
        import pandas as pd

        if against == "worst":
            raise AcboValueError(
                "against='worst' gives a mix of actions, which a table's row cannot hold. Pass one "
                "context at a time."
            )
        table = read_table(contexts, "a table of contexts", MAX_CONTEXTS, self._graph.names)
        found: dict[tuple[Any, ...], dict[str, Any]] = {}
        rows = []
        for label, row in table.rows():
            if (key := tuple(row.items())) not in found:
                try:
                    found[key] = self._policy_row(self.recommend(against, space, row, chance))
                except AcboValueError as error:
                    raise AcboValueError(f"{where(label)}{error}") from None
            rows.append(found[key])
        return pd.DataFrame(rows, index=contexts.index if hasattr(contexts, "iloc") else None)

    def _policy_row(self, best: Recommendation) -> dict[str, Any]:
        target = self._graph.reward.name
        low, high = best.interval
        figures = {target: best.mean, f"{target} low": low, f"{target} high": high}
        return (
            best.action | figures | ({"limits chance": best.chance} if self._graph.limited else {})
        )

    def recommend(
        self, against: str, space: Space, context: Mapping[str, Any], chance: float | None
    ) -> Recommendation:
        graph = self._graph
        _require_chance(graph, chance)
        adversary = graph.adversary
        if against not in ("past", "worst"):
            raise AcboValueError(f"against must be 'past' or 'worst', got {against!r}.")
        _require_known(context, [part.name for part in adversary], "the adversary's inputs")
        if blamed := self._model.without_data().get(graph.reward.name):
            raise AcboValueError(
                f"No round has both {blamed!r} and its parents, so nothing is known of the "
                "target. Feed such rounds."
            )
        if unknown := self.unknown_limit():
            raise AcboValueError(f"{unknown} Feed such rounds, or take the limit off.")
        shown = {p.name: code_of(p, context[p.name]) for p in adversary if p.name in context}
        advise: Callable[[FittedGraph, Space], Advice]
        if against == "past":
            past = adversary_moves.given(adversary, self._past, shown)
            advise = partial(advice.against_past, past=past, chance=chance)
        else:
            worst_first = partial(adversary_moves.worst_first, adversary, self._past, shown)
            advise = partial(advice.against_worst, worst_first=worst_first, chance=chance)
        best = advise(self._model, space)
        if not self._succeeds(best.actions).all():
            _warn(
                f"{best.recommendation.action} looks best, but trials like it gave no value of "
                f"{graph.reward.name!r}, so it is passed over. If they did not fail and were just "
                "not measured, try it."
            )
            best = advise(self._model, space.narrowed(self._succeeds))
        for caveat in self._caveats(best, chance or SAFE**2):
            _warn(caveat)
        return best.recommendation

    def _caveats(self, best: Advice, wanted: float) -> Iterable[str]:
        graph = self._model.graph
        judged = [node.name for node in (graph.reward, *graph.limited)]
        relevant = {node.name for node in graph.ancestry(judged)}
        for finding in self._findings:
            if finding.node in relevant:
                yield f"This bears on the recommendation. {finding.message}"
        codes = dict(zip(graph.inputs, [*best.actions.T, *best.moves.T], strict=True))
        if beyond := beyond_the_rounds(self._model, codes, judged):
            yield (
                f"The recommendation lies {beyond}. Its estimate is an extrapolation. Try it "
                "before you deploy it, or narrow among=."
            )
        estimate = best.recommendation
        yield from _tail_caveat(self._model, graph.reward.name, estimate.mean, estimate.std)
        if (chance := estimate.chance) < wanted:
            shown = f"{chance:.0%}" if chance < SAFE**2 else f"{chance:.1%}"
            yield (
                f"The recommendation keeps the limits on {[node.name for node in graph.limited]} "
                f"with a chance of only {shown}, and no action is much safer. Gather more "
                "rounds, or loosen a limit."
            )

    @cached_property
    def _failures(self) -> Failures:
        return failures_in(self._model)

    def _succeeds(self, actions: Floats) -> NDArray[np.bool_]:
        return self._failures.chance(actions) > UNLIKELY

    def predict(self, values: Row) -> dict[str, Estimate]:
        _require_known(values.keys(), self._graph.names, "the graph's variables")
        found, caveats = self._answers([(None, values)], PRECISE)
        for caveat in caveats:
            _warn(caveat)
        nodes = self._model_with(
            name for name, value in dict(values).items() if not is_blank(value)
        ).nodes
        supports = {name: fitted.support for name, fitted in nodes.items()}
        firsts = {name: table[0].tolist() for name, table in found.items()}
        return {
            name: Estimate(mean, std, noise, supports.get(name, Support()))
            for name, (mean, std, noise, _, _) in firsts.items()
        }

    def predict_table(self, table: Any) -> "pd.DataFrame":
        rows = read_table(
            table, "a table to predict", predictions.MOST_ROWS, self._graph.names
        ).rows()
        names = {name: None for _, row in rows for name in row}
        _require_known(names, self._graph.names, "the graph's variables")
        found, caveats = self._answers(rows, QUICK)
        for caveat in caveats:
            _warn(caveat)
        return predictions.as_table(found, table.index if hasattr(table, "iloc") else None)

    def _answers(
        self, rows: Sequence[tuple[Any, Row]], draws: Draws
    ) -> tuple[dict[str, Floats], list[str]]:
        """Return each node's table of estimates, NaN where nothing is known, and the warnings."""
        found = {
            node.name: np.full((len(rows), len(predictions.FIELDS)), np.nan)
            for node in self._graph.nodes
        }
        caveats = []
        for questions in predictions.read_questions(self._graph, rows):
            model = self._model_with(questions.codes)
            tables = predictions.answers(model, self._past, questions, draws)
            for name, table in tables.items():
                found[name][questions.places] = table
                caveats += [finding.message for finding in outliers(model, model.nodes[name])]
                if name not in questions.codes:
                    caveats += _clipping_caveat(model, name, table)
                    caveats += _tail_caveat(model, name, table[:, 0], table[:, 1])
            if beyond := beyond_the_rounds(model, questions.codes, list(tables)):
                caveats.append(
                    f"This lies {beyond}. The answer is an extrapolation, which levels off. Do not "
                    "rely on it without rounds from there."
                )
        return found, list(dict.fromkeys(caveats))

    def plot(self, name: str) -> "Figure":
        from acbo_agents.answers.pictures import mechanism_figure  # imports Matplotlib

        _require_known([name], [node.name for node in self._graph.nodes], "the graph's nodes")
        model = self._model_with([name])
        return mechanism_figure(model.graph, model.nodes[name])


def _clipping_caveat(model: FittedGraph, name: str, table: Floats) -> list[str]:
    support = model.nodes[name].support
    mean, std = table.T[:2]
    has_children = any(name in node.parents for node in model.graph.nodes)
    beyond = mean[support.excludes(mean, 0) & (has_children | (std > 0))]
    if not len(beyond):
        return []
    seen_by = "its children see it" if has_children else "it has always been"
    return [
        f"{name!r} is put at {beyond[0]:.3g}, but {seen_by} within "
        f"({support.low:g}, {support.high:g}), where its bounds or its values so far "
        "lie. If it can go further, declare wider bounds= for it."
    ]


def _tail_caveat(
    model: FittedGraph, name: str, mean: Floats | float, std: Floats | float
) -> list[str]:
    """A log-normal mean grows with the variance, so doubt alone can inflate it many times."""
    if not (model.nodes[name].support.sign and np.any(std > np.abs(mean))):
        return []
    return [
        f"{name!r} is modelled in logarithms, and an estimate of it has a std above its mean. "
        "Such a mean can be many times too large. Read the interval instead, or gather more rounds."
    ]


def _require_chance(graph: CausalGraph, chance: Any) -> None:
    if chance is not None and not (isinstance(chance, Real) and 0 < float(chance) < 1):
        raise AcboValueError(f"chance must lie between 0 and 1, such as 0.99; got {chance!r}.")
    if chance is not None and not graph.limited:
        raise AcboValueError(
            "chance= is that of keeping the limits on outcomes, and no node has one. Give a node "
            "at_least= or at_most=, or leave chance= out."
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)  # at the user's call of the agent


def _require_known(given: Iterable[str], names: list[str], what: str) -> None:
    if stray := [name for name in given if name not in names]:
        raise AcboValueError(f"{stray} are not among {what}, {names}.")
