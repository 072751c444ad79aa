"""Checks a fitted graph against the rounds that it was fitted to."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import bdtr, chdtrc, ndtri

from acbo_agents.answers.validation import HeldOut, Validation
from acbo_agents.data.arrays import distinct_rows, mid_ranks, one_thread
from acbo_agents.data.rounds import measured
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.models.analysis.node import FittedNode
from acbo_agents.models.encoding import is_label
from acbo_envs.graph import CausalGraph, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FALSE_ALARM = 0.02  # the family-wise error rate of all the independence tests on a log
FEWEST_ROWS = 30  # how many rows a node needs to be checked
MOST_TESTED_ROWS = 10_000  # longer logs are thinned evenly to this many rows for the tests
MIN_VARIANCE_SHARE = 0.002  # a fault is reported only if it explains this much of a node's variance
LEAST_COVERAGE = 0.85  # 95% intervals are overconfident if they cover significantly less than this
MIN_N_R_SQUARED = 8  # a fit is no better than chance unless rows × held-out R² exceeds this
_TIME = ""  # the name that stands for time in a list of variables

DEGREE = 4  # the degree of the Legendre polynomials in a numeric variable's rank
MOST_LEVELS = 30  # how many of a categorical variable's most frequent levels get an indicator
MOST_INTERACTIONS = 8  # how many of the parents' features a variable is interacted with
# A feature is dropped as collinear if the parents explain more than this share of its variance.
EXPLAINED = 0.99
ROWS_PER_FEATURE = 5  # the rows needed for each parent feature that is regressed out


@dataclass(frozen=True)
class Finding:
    """A problem in the data or the graph that may make answers unreliable.

    Attributes:
        kind: ``"missing-edge"``, ``"drift"``, ``"outlier"``, ``"poor-fit"`` or
            ``"never-measured"``.
        node: Where it shows.
        message: What was found, and what to do.
        row: An outlier's row of ``to_dataframe()``, or for drift the first row after the change.
    """

    kind: Literal["missing-edge", "drift", "outlier", "poor-fit", "never-measured"]
    node: str
    message: str
    row: int | None = None


@dataclass(frozen=True, repr=False)
class Report:
    """What ``Agent.check`` found. It prints as a short text.

    Attributes:
        findings: Empty if the rounds agree with the graph.
    """

    findings: list[Finding]
    _validation: Validation = field(compare=False)

    @property
    def error_with_graph(self) -> float:
        """The root mean square error of the target in held-out rounds, from their inputs alone."""
        return self._validation.errors[0]

    @property
    def error_without_graph(self) -> float:
        """The held-out error of a single model from all the inputs straight to the target."""
        return self._validation.errors[1]

    @property
    def nodes(self) -> "pd.DataFrame":
        """A row per learned node: its ``rows``, the root mean square of its held-out ``error``, the
        share of its variance ``explained``, and the ``coverage`` of a round's 95% interval."""
        import pandas as pd

        rows = {node.name: _metrics(node) for node in self._validation.nodes}
        columns = ["rows", "error", "explained", "coverage"]
        return pd.DataFrame(rows.values(), list(rows), columns).rename_axis("node")

    def plot(self) -> "Figure":
        """Held-out predictions against measurements, with a panel per learned node."""
        from acbo_agents.answers.pictures import held_out_figure  # imports Matplotlib

        return held_out_figure(self._validation.nodes)

    def __repr__(self) -> str:
        nodes = self.nodes
        formats = {"error": "{:.3g}", "explained": "{:.0%}", "coverage": "{:.0%}"}
        table = nodes.reset_index().to_string(
            index=False, na_rep="-", formatters={n: text.format for n, text in formats.items()}
        )
        lines = [f"{finding.kind}: {finding.message}" for finding in self.findings]
        if few := [name for name, rows in nodes["rows"].items() if 0 < rows < FEWEST_ROWS]:
            lines.append(f"{few} cannot be checked with under {FEWEST_ROWS} rows.")
        lines = [*self._verdict(), *(lines or ["No findings."])]
        wrapped = [textwrap.fill(line, 80, subsequent_indent="  ") for line in lines]
        return "\n".join([*[table, ""] * bool(len(nodes)), *wrapped])

    def _verdict(self) -> Iterator[str]:
        validation = self._validation
        if validation.is_grouped:
            yield f"Rows are held out in {validation.groups.max() + 1:,} groups."
        if len(validation.model.nodes) > 1 and not np.isnan(self.error_with_graph):
            verdict = "helps" if self.error_with_graph < self.error_without_graph else "hurts"
            yield (
                f"The graph {verdict if validation.differ else 'makes no clear difference'}: from "
                f"the inputs alone, {validation.model.graph.reward.name!r} has an error of "
                f"{self.error_with_graph:.3g} with it, and {self.error_without_graph:.3g} without."
            )


def findings_in(model: FittedGraph, bridged: Sequence[str] = ()) -> list[Finding]:
    """Run all checks. ``bridged`` names the hidden nodes that were projected out of the model."""
    suspects = _suspects(model.graph)
    level = FALSE_ALARM / sum(map(len, suspects.values()))
    findings: list[Finding] = []
    with one_thread():
        for name, fitted in model.nodes.items():
            findings += outliers(model, fitted)
            if not (len(fitted.rows) or fitted.node.mechanism):
                findings += _never_measured(model, fitted)
            elif len(fitted.rows) >= FEWEST_ROWS:
                cause = _unexplained(model, fitted, suspects[name], level)
                findings += [cause] if cause else _poor_fit(model, fitted, level)
    return [*findings, *map(_bridged, bridged)]


def _metrics(node: HeldOut) -> tuple[int, float, float, float]:
    if not len(node.values):
        return 0, np.nan, np.nan, np.nan
    squares = np.mean((node.values - node.predicted) ** 2)
    explained = 1 - squares / node.values.var() if np.ptp(node.values) else np.nan
    coverage = np.mean(np.abs(node.errors) <= 1.96)
    return len(node.values), float(np.sqrt(squares)), float(explained), float(coverage)


def outliers(model: FittedGraph, fitted: FittedNode) -> Iterator[Finding]:
    name = fitted.node.name
    for row in sorted(fitted.outliers.tolist()):
        yield Finding(
            "outlier",
            name,
            f"{name!r} is {model.given[name][row]:g} in row {row} of to_dataframe(), far from what "
            "the other rows lead one to expect, so answers leave that reading out. If it is a "
            "slip, correct it. If it is real, measure that setting again.",
            row,
        )


def _never_measured(model: FittedGraph, fitted: FittedNode) -> Iterator[Finding]:
    """Report a node without data, unless the cause is an unmeasured parent or its being set."""
    name = fitted.node.name
    parents = fitted.node.parents
    blank = [n for n in (name, *parents) if not measured(model.graph, [n], model.given).any()]
    if name in blank or not (blank or name in model.graph.setters):
        yield Finding(
            "never-measured",
            name,
            f"No round has both {name!r} and its parents, so nothing is learned of it or through "
            "it. Measure them together.",
        )


def _bridged(name: str) -> Finding:
    return Finding(
        "never-measured",
        name,
        f"No round has both {name!r} and its parents, so nothing is learned of it, and its "
        "children are learned from its parents instead. Measure it to gain from that part of the "
        "graph.",
    )


def _suspects(graph: CausalGraph) -> dict[str, list[str]]:
    """List what each node should be independent of given its parents: time and non-descendants."""
    cleared = {node.name: set(node.parents) for node in graph.nodes}
    for name in cleared:
        for ancestor in graph.ancestry([name]):
            cleared[ancestor.name].add(name)
    return {name: [_TIME, *(n for n in graph.names if n not in cleared[name])] for name in cleared}


def _features(model: FittedGraph, name: str, rows: Ints) -> Floats:
    if name == _TIME:
        return features_of(rows.astype(float), False)
    return features_of(model.columns[name][rows], is_label(model.graph, name))


def _unexplained(
    model: FittedGraph, fitted: FittedNode, suspects: list[str], level: float
) -> Finding | None:
    """Report the variable that best explains a node's residuals, if any does so significantly."""
    graph = model.graph
    name = fitted.node.name
    unexplained = np.mean((fitted.values - fitted.held_out) ** 2) / (fitted.values.var() or np.inf)
    if unexplained < MIN_VARIANCE_SHARE:
        return None
    order = fitted.rows.argsort()[:: -(-len(fitted.rows) // MOST_TESTED_ROWS)]
    rows = fitted.rows[order]
    errors = normal_scores(fitted.errors[order])
    parents = [_features(model, parent, rows) for parent in fitted.node.parents]
    pairs = zip(fitted.node.parents, parents, strict=True)
    linear = [features if is_label(graph, n) else features[:, :1] for n, features in pairs]
    everywhere = Dependence(errors, parents, linear)
    results = []
    for suspect in suspects:
        known = np.ones(len(rows), dtype=bool)
        if suspect != _TIME:
            known = measured(graph, [suspect], model.columns)[rows]
        if known.sum() >= FEWEST_ROWS:
            parts = ([features[known] for features in each] for each in (parents, linear))
            dependence = everywhere if known.all() else Dependence(errors[known], *parts)
            p_value, share = dependence.test(_features(model, suspect, rows[known]))
            if p_value < level and share * unexplained > MIN_VARIANCE_SHARE:
                results.append((share, suspect))
    if not results:
        return None
    if (culprit := max(results)[1]) == _TIME:
        columns = np.hstack([np.ones((len(rows), 1)), *linear])
        return _drift(name, int(rows[change_point(columns * errors[:, None])]))
    return Finding(
        "missing-edge",
        name,
        f"{name!r} depends on {culprit!r} beyond what its parents explain, so answers that pass "
        f"through it may be wrong. Add {culprit!r} to its parents, unless the edge runs the other "
        "way or the two have a cause in common that the graph lacks.",
    )


def _drift(name: str, row: int) -> Finding:
    return Finding(
        "drift",
        name,
        f"{name!r} has changed over time, most plainly near row {row}, and answers mix before and "
        f"after. Feed the agent its own to_dataframe()[{row}:] with replace=True. If the change is "
        "gradual, add the time as an adversary's input and a parent of this node.",
        row,
    )


def _poor_fit(model: FittedGraph, fitted: FittedNode, level: float) -> Iterator[Finding]:
    node = fitted.node
    rows, error, explained, coverage = _metrics(HeldOut.by_row(fitted))
    if explained > 1 - MIN_VARIANCE_SHARE:
        return
    overconfident = bdtr(round(coverage * rows), rows, LEAST_COVERAGE) < level
    if node.mechanism and error and (overconfident or _is_biased(model, fitted, level)):
        fault = f"is off by {error:.3g}, and not by its noise alone. Correct its mechanism or its "
        fault += "noise, or leave them out to have them learned."
    elif overconfident:
        fault = f"lies within its 95% interval in only {coverage:.0%} of held-out rows, so answers "
        fault += "are too sure. If its noise is declared, leave that out to have it learned."
    elif not node.mechanism and _parents_vary(fitted) and not explained * rows > MIN_N_R_SQUARED:
        fault = "is hardly better predicted than by its average, so answers through it are "
        fault += "little more than chance. Look for a missing parent, or gather more rounds."
    else:
        return
    yield Finding("poor-fit", node.name, f"{node.name!r} {fault}")


def _parents_vary(fitted: FittedNode) -> bool:
    return len(distinct_rows(fitted.parents)[0]) > 1


def _is_biased(model: FittedGraph, fitted: FittedNode, level: float) -> bool:
    """Return whether a known mechanism's residuals have a non-zero mean or depend on a parent."""
    errors = fitted.values - fitted.held_out
    dependence = Dependence(errors, [], [])
    p_values = [dependence.test(_features(model, p, fitted.rows))[0] for p in fitted.node.parents]
    offset = chdtrc(1, errors.sum() ** 2 / np.sum(errors**2))
    return bool(min([offset, *p_values]) < level)


def normal_scores(values: Floats) -> Floats:
    """Map ranks to normal quantiles, which makes a test robust to outliers and to noise shape."""
    return ndtri(mid_ranks(values))


def features_of(codes: Floats, labelled: bool) -> Floats:
    """Return centred basis features: level indicators, or rank polynomials by rising degree."""
    if labelled:
        levels, counts = np.unique(codes := np.nan_to_num(codes, nan=-1), return_counts=True)
        features = 1.0 * (codes[:, None] == levels[np.argsort(-counts)[:MOST_LEVELS]])
    else:
        unset = np.isnan(codes)
        features = np.zeros((len(codes), DEGREE))
        features[~unset] = legvander(2 * mid_ranks(codes[~unset]) - 1, DEGREE)[:, 1:]
        features = np.column_stack([features, unset])
    return features - features.mean(axis=0)


class Dependence:
    """The generalised covariance measure (Shah and Peters 2020), on several features at once.

    Args:
        parents: The ``features_of`` each parent.
        linear: The parents' linear and indicator features, which a variable is interacted with.
    """

    def __init__(self, errors: Floats, parents: list[Floats], linear: list[Floats]) -> None:
        count = len(errors)
        columns = np.hstack([np.ones((count, 1)), *parents])
        self._parent_basis = _orthonormal(columns[:, : max(1, count // ROWS_PER_FEATURE)], 1e-9)
        self._linear = np.hstack([np.empty((count, 0)), *linear])[:, :MOST_INTERACTIONS]
        self._errors = self._residualised(errors)

    def test(self, features: Floats) -> tuple[float, float]:
        """Return the Bonferroni-corrected p-value, and the share of residual variance explained."""
        crossed = np.hstack([features[:, :1] * self._linear, features[:, :1]])
        p_value, share = min(self._test(features), self._test(crossed))
        return 2 * p_value, share

    def _test(self, features: Floats) -> tuple[float, float]:
        own = self._residualised(features / (np.linalg.norm(features, axis=0) + 1e-300))
        basis = _orthonormal(own, np.sqrt(1 - EXPLAINED))
        if not basis.size or not self._errors.any():
            return 1.0, 0.0
        # Regressing ones on the products gives a score test that is robust to heteroscedasticity.
        products = basis * self._errors[:, None]
        statistic = products.sum(axis=0) @ np.linalg.lstsq(products, np.ones(len(own)))[0]
        share = np.sum(products.sum(axis=0) ** 2) / np.sum(self._errors**2)
        return float(chdtrc(basis.shape[1], statistic)), float(share)

    def _residualised(self, columns: Floats) -> Floats:
        return columns - self._parent_basis @ (self._parent_basis.T @ columns)


def change_point(errors: Floats) -> int:
    """Return the index where the residuals' mean most clearly shifts, by standardised CUSUM."""
    count = len(errors)
    before = np.arange(1, count)
    sums = np.cumsum(errors - errors.mean(axis=0), axis=0)[:-1]
    return int(np.argmax(np.sum(sums**2, axis=1) / (before * (count - before)))) + 1


def _orthonormal(columns: Floats, least: float) -> Floats:
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, sizes > least]
