"""What a check can find, and the report that shows it."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from acbo_agents.answers.dependence import FEWEST_ROWS
from acbo_agents.answers.validation import Split, Validation

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Finding:
    """A problem in the data or the graph that may make answers unreliable.

    Attributes:
        kind: ``"missing-edge"``, ``"common-cause"``, ``"drift"``, ``"outlier"``, ``"poor-fit"`` or
            ``"never-measured"``.
        node: Where it shows.
        message: What was found, and what to do.
        row: An outlier's row of ``to_dataframe()``, or for drift the first row after the change.
        other: The variable that the node depends on, for a missing edge or a common cause.
    """

    kind: Literal["missing-edge", "common-cause", "drift", "outlier", "poor-fit", "never-measured"]
    node: str
    message: str
    row: int | None = None
    other: str | None = None


@dataclass(frozen=True, repr=False)
class Report:
    """What ``Agent.check`` found. It prints as a short text.

    Attributes:
        findings: Empty if the rounds agree with the graph.
    """

    findings: list[Finding]
    _validation: Validation = field(compare=False)

    @property
    def split(self) -> Split:
        """What was held out at a time: ``"rows"``, ``"groups"`` or blocks of ``"time"``."""
        return self._validation.split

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

        rows = {node.name: node.metrics() for node in self._validation.nodes}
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
        count = validation.groups.max() + 1
        yield {
            "rows": "Rows are held out at random.",
            "groups": f"Rows are held out in {count:,} groups.",
            "time": f"Rows follow each other slowly, so they are held out in {count} groups of "
            "consecutive rows.",
        }[self.split]
        if len(validation.model.nodes) > 1 and not np.isnan(self.error_with_graph):
            yield self._on_the_graph()

    def _on_the_graph(self) -> str:
        graph = self._validation.model.graph
        errors = (
            f"from the inputs alone, {graph.reward.name!r} has an error of "
            f"{self.error_with_graph:.3g} with it, and {self.error_without_graph:.3g} without."
        )
        if not self._validation.differ:
            return f"The graph makes no clear difference: {errors}"
        if self.error_with_graph < self.error_without_graph:
            return f"The graph helps: {errors}"
        if {finding.other for finding in self.findings}.isdisjoint(a.name for a in graph.actions):
            return f"The graph hurts: {errors}"
        return (
            f"The graph predicts this log less well: {errors} A right graph does that too if "
            "something steered the logged actions, since it removes that confounding."
        )
