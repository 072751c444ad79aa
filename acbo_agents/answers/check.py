"""Checks a fitted graph against the rounds that it was fitted to."""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtr, chdtrc

from acbo_agents.answers import causes
from acbo_agents.answers.causes import Link
from acbo_agents.answers.dependence import (
    FEWEST_ROWS,
    Dependence,
    change_point,
    features_of,
    normal_scores,
    positive_autocorrelations,
)
from acbo_agents.answers.findings import Finding
from acbo_agents.answers.residuals import dependence_of, features_in, linear_features, tested_rows
from acbo_agents.answers.validation import HeldOut, Validation
from acbo_agents.data import views
from acbo_agents.data.arrays import distinct_rows, one_thread
from acbo_agents.data.rounds import measured
from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.models.analysis.node import FittedNode
from acbo_envs.graph import CausalGraph, counted

FALSE_ALARM = 0.02  # the family-wise error rate of all the independence tests on a log
MIN_VARIANCE_SHARE = 0.002  # a fault is reported only if it explains this much of a node's variance
LEAST_COVERAGE = 0.85  # 95% intervals are overconfident if they cover significantly less than this
MIN_N_R_SQUARED = 8  # a fit is no better than chance unless rows × held-out R² exceeds this
_TIME = ""  # the name that stands for time in a list of variables


def findings_in(validation: Validation, declared: CausalGraph) -> list[Finding]:
    """Run all checks. The model may bypass nodes of the ``declared`` graph that lack data."""
    model = validation.model
    suspects = _suspects(declared, model.graph)
    level = FALSE_ALARM / sum(map(len, suspects.values()))
    findings: list[Finding] = []
    links = []
    with one_thread():
        for name, fitted in model.nodes.items():
            findings += outliers(model, fitted)
            if not (len(fitted.rows) or fitted.node.mechanism):
                findings += _never_measured(model, fitted)
            elif len(fitted.rows) >= FEWEST_ROWS:
                link = _unexplained(model, fitted, suspects[name], level)
                if link is None:
                    findings += _poor_fit(validation, fitted, level)
                elif link.other == _TIME:
                    findings.append(_drift(model, fitted))
                else:
                    links.append(link)
        findings += causes.explained(model, links)
    return [*findings, *(_bridged(model, name) for name in views.bypassed(declared, model.graph))]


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


def _bridged(model: FittedGraph, name: str) -> Finding:
    lack = f"No round has both {name!r} and its parents, so nothing is learned of it, and"
    if name in model.nodes:
        lack = f"{name!r} is known in only {counted(len(model.nodes[name].rows), 'round')}, so"
    return Finding(
        "never-measured",
        name,
        f"{lack} its children are learned from its parents instead. Measure it in most rounds to "
        "gain from that part of the graph.",
    )


def _suspects(declared: CausalGraph, modelled: CausalGraph) -> dict[str, list[str]]:
    """List what each node should be independent of given its parents: time and non-descendants.

    A bypassed node and its descendants depend on each other, whatever their modelled parents.
    """
    cleared = {node.name: set(node.parents) for node in modelled.nodes}
    below: dict[str, set[str]] = {node.name: set() for node in declared.nodes}
    for name in cleared:
        for ancestor in declared.ancestry([name]):
            below[ancestor.name].add(name)
    bypassed = [below[name] for name in views.bypassed(declared, modelled)]
    for name, own in cleared.items():
        own.update(below[name], *(family for family in bypassed if name in family))
    return {
        n: [_TIME, *(other for other in modelled.names if other not in cleared[n])] for n in cleared
    }


def _unexplained(
    model: FittedGraph, fitted: FittedNode, suspects: list[str], level: float
) -> Link | None:
    """Return the variable that best explains a node's residuals, if any does so significantly."""
    unexplained = np.mean((fitted.values - fitted.held_out) ** 2) / (fitted.values.var() or np.inf)
    if unexplained < MIN_VARIANCE_SHARE:
        return None
    order = tested_rows(fitted)
    rows = fitted.rows[order]
    everywhere = dependence_of(model, fitted, order)
    links = []
    for suspect in suspects:
        if suspect == _TIME:
            p_value, share = everywhere.test(features_of(rows.astype(float), labelled=False))
        elif (known := measured(model.graph, [suspect], model.columns)[rows]).sum() >= FEWEST_ROWS:
            dependence = everywhere if known.all() else dependence_of(model, fitted, order[known])
            p_value, share = dependence.test(features_in(model, suspect, rows[known]))
        else:
            continue
        if p_value < level and share * unexplained > MIN_VARIANCE_SHARE:
            links.append(Link(fitted.node.name, suspect, share))
    return max(links, key=lambda link: link.share, default=None)


def _drift(model: FittedGraph, fitted: FittedNode) -> Finding:
    order = tested_rows(fitted)
    columns = np.hstack([np.ones((len(order), 1)), *linear_features(model, fitted, order)])
    row = int(
        fitted.rows[order[change_point(columns * normal_scores(fitted.errors[order])[:, None])]]
    )
    name = fitted.node.name
    return Finding(
        "drift",
        name,
        f"{name!r} has changed over time, most plainly near row {row}, and answers mix before and "
        f"after. Feed the agent its own to_dataframe()[{row}:] with replace=True. If the change is "
        "gradual, add the time as an adversary's input and a parent of this node.",
        row,
    )


def _poor_fit(validation: Validation, fitted: FittedNode, level: float) -> Iterator[Finding]:
    model = validation.model
    node = fitted.node
    rows, error, explained, coverage = HeldOut.by_row(fitted).metrics()
    if validation.split == "time" and not node.mechanism:
        # A row's neighbours in time would give its value away, whatever its parents are.
        explained = validation.by_group(fitted).metrics()[2]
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
    order = fitted.rows.argsort()
    errors = (fitted.values - fitted.held_out)[order]
    dependence = Dependence(errors, [], [])
    parents = [features_in(model, name, fitted.rows[order]) for name in fitted.node.parents]
    p_values = [dependence.test(features)[0] for features in parents]
    inflation = 1 + 2 * positive_autocorrelations(errors).sum()
    offset = chdtrc(1, errors.sum() ** 2 / np.sum(errors**2) / inflation)
    return bool(min([offset, *p_values]) < level)
