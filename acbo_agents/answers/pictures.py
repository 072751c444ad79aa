"""Plots of a learned mechanism, and of held-out predictions."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acbo_agents.answers.validation import HeldOut
from acbo_agents.models.analysis.forward import Z_95
from acbo_agents.models.analysis.node import POSTERIOR_SAMPLES, FittedNode
from acbo_agents.models.noise import gaussian_atoms
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Input

MOST_PANELS = 12
_LINE = "#0072b2"
_DOTS = "#d55e00"
_MOST_DOTS = 3000


def held_out_figure(nodes: Sequence[HeldOut]) -> Figure:
    """Plot measured against held-out predicted values, with a panel per node."""
    if not (nodes := [node for node in nodes if len(node.values)][:MOST_PANELS]):
        raise AcboValueError("No learned node has been measured yet; feed or tell some rounds.")
    figure = _panels(len(nodes), share_y=False)
    for axes, node in zip(figure.axes, nodes, strict=True):
        some = _thinning(len(node.values))
        _draw_data(axes, node.predicted[some], node.values[some], "a round")
        middle = float(np.median(node.values))
        axes.axline((middle, middle), slope=1, color=_LINE, label="a perfect prediction")
        axes.set_title(node.name, parse_math=False)
        axes.set(xlabel="predicted without that round", ylabel="measured")
    figure.suptitle("Held-out predictions")
    return _with_legend(figure)


def mechanism_figure(graph: CausalGraph, fitted: FittedNode) -> Figure:
    """Plot a node against each parent, with the other parents held at their typical values."""
    node = fitted.node
    order = fitted.rows.argsort()[_thinning(len(fitted.rows))]
    samples = np.column_stack([fitted.parents, fitted.values])[order]
    if not len(samples):
        raise AcboValueError(
            f"No round shows {node.name!r} with all its parents; feed or tell some."
        )
    panels = min(max(len(node.parents), 1), MOST_PANELS)
    figure = _panels(panels, share_y=True)
    for index, axes in enumerate(figure.axes):
        if node.parents:
            _draw_slice(axes, graph, fitted, samples, index)
        else:
            mean, std = _posterior(fitted, [])
            ends = np.array([1, len(samples)])
            _draw_curve(axes, fitted, ends, mean + np.zeros(2), std + np.zeros(2))
            _draw_data(axes, np.arange(len(samples)) + 1.0, samples[:, -1], "observed")
            axes.set_xlabel("round")
        axes.set_ylabel(node.name if index % 3 == 0 else "", parse_math=False)
    shown = (
        f" (first {panels} of {len(node.parents)} parents)" if panels < len(node.parents) else ""
    )
    kind = "Known" if node.mechanism else "Learned"
    figure.suptitle(f"{kind} mechanism of {node.name}{shown}", parse_math=False)
    return _with_legend(figure)


def _panels(count: int, share_y: bool) -> Figure:
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(3.6 * columns, 5.6), 3 * rows + 0.8), layout="constrained")
    for index, axes in enumerate(
        figure.subplots(rows, columns, sharey=share_y, squeeze=False).flat
    ):
        axes.spines[["top", "right"]].set_visible(False)
        if index >= count:
            axes.remove()
    return figure


def _thinning(count: int) -> slice:
    return slice(None, None, count // _MOST_DOTS + 1)


def _posterior(fitted: FittedNode, parents: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return the mechanism's posterior mean and standard deviation at these parent values."""
    errors = np.resize(gaussian_atoms(8), (POSTERIOR_SAMPLES, 1, 1))
    expected = fitted.run([values[None, :, None] for values in parents], errors).expected[..., 0]
    std = (expected - expected[0]).std(axis=0)
    return fitted.support.truncated(expected.mean(axis=0), Z_95 * std), std


def _with_legend(figure: Figure) -> Figure:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(
        list(entries.values()), list(entries), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def _draw_slice(
    axes: Axes, graph: CausalGraph, fitted: FittedNode, samples: Floats, index: int
) -> None:
    node = fitted.node
    parts = [graph.inputs.get(name) for name in node.parents]
    name = node.parents[index]
    part = parts[index]
    codes = samples[:, index]
    values = samples[:, -1]
    typical = [_typical(other, column) for other, column in zip(parts, samples.T, strict=False)]

    def along(varied: Floats) -> tuple[Floats, Floats]:
        held = [varied if i == index else np.full(len(varied), v) for i, v in enumerate(typical)]
        return _posterior(fitted, held)

    if part and not part.ordered:
        mean, std = along(part.codes)
        places = np.arange(len(mean))
        seen = part.nearest_level(codes) - 0.15
        reach = np.abs(fitted.support.interval(mean, std, Z_95) - mean)
        axes.errorbar(places + 0.15, mean, reach, fmt="o", color=_LINE, label="per level")
        axes.set_xticks(places, list(map(str, part.values)), parse_math=False)
        axes.set_xlim(-0.6, len(mean) - 0.4)
        axes.tick_params("x", labelrotation=45 if len(mean) > 4 else 0)
    else:
        ends = np.append(codes, part.range if part and (part.values or part.bounds) else [])
        spaced: Any = np.geomspace if part and part.log else np.linspace
        grid = spaced(np.nanmin(ends), np.nanmax(ends), 200)
        seen = codes
        _draw_curve(axes, fitted, grid, *along(grid))
        axes.set_xscale("log" if part and part.log else "linear")
        if part and part.labelled:
            axes.set_xticks(range(len(part.values)), list(map(str, part.values)), parse_math=False)
    if len(parts) == 1:
        _draw_data(axes, seen, values, "observed")
    else:
        axes.scatter(seen, values, 8, "#bbbbbb", linewidths=0, label="observed", zorder=0)
        moved = values - _posterior(fitted, list(samples.T[:-1]))[0] + along(codes)[0]
        _draw_data(axes, seen, moved, "moved to this slice")
        others = [
            f"{other} = {_brief(parts[i], typical[i])}"
            for i, other in enumerate(node.parents)
            if i != index
        ]
        title = textwrap.fill(f"at {', '.join(others)}", 46, max_lines=2)
        axes.set_title(title, fontsize=9, parse_math=False)
    axes.set_xlabel(name, parse_math=False)


def _typical(part: Input | None, codes: Floats) -> float:
    """Return the most frequent level, or the median."""
    if part and (not part.ordered or np.isnan(codes).mean() > 0.5):
        distinct, counts = np.unique(codes, return_counts=True)
        return float(distinct[counts.argmax()])
    return float(np.nanquantile(codes, 0.5, method="nearest"))


def _brief(part: Input | None, code: float) -> str:
    value = part.value_of(code) if part else code
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _draw_curve(axes: Axes, fitted: FittedNode, grid: Any, mean: Floats, std: Floats) -> None:
    axes.plot(grid, mean, color=_LINE, label="mean")
    if std.any():
        band = fitted.support.interval(mean, std, Z_95)
        axes.fill_between(grid, *band, color=_LINE, alpha=0.2, linewidth=0, label="95% interval")


def _draw_data(axes: Axes, places: Any, values: Floats, label: str) -> None:
    axes.scatter(places, values, 12, _DOTS, alpha=0.6, linewidths=0, label=label)
