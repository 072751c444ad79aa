"""A learned mechanism as a picture."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acbo_agents.answers._posterior import OVERCONFIDENCE, Posterior
from acbo_envs.graph import Floats, Input, Node

MOST_PANELS = 12
_LINE, _DOTS = "#0072b2", "#d55e00"
_BAND = 1.96 * OVERCONFIDENCE


def mechanism_figure(posterior: Posterior, node: Node) -> Figure:
    """A panel per parent, with the other parents held at their typical values."""
    samples = posterior.samples(node)
    if not len(samples):
        raise ValueError(f"No round shows {node.name!r} with all its parents; feed or tell some.")
    panels = min(max(len(node.parents), 1), MOST_PANELS)
    columns = min(panels, 3)
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(max(3.6 * columns, 5.6), 3 * rows + 0.8), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for index, axes in enumerate(grid.flat):
        if index >= panels:
            axes.remove()
            continue
        if node.parents:
            _draw_slice(axes, posterior, node, samples, index)
        else:
            mean, std = posterior.at(node, [])
            ends = np.array([1, len(samples)])
            _draw_curve(axes, ends, mean + np.zeros(2), std + np.zeros(2))
            _draw_data(axes, np.arange(len(samples)) + 1.0, samples[:, -1], "observed")
            axes.set_xlabel("round")
        axes.set_ylabel(node.name if index % columns == 0 else "", parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    shown = (
        f" (first {panels} of {len(node.parents)} parents)" if panels < len(node.parents) else ""
    )
    kind = "Known" if node.mechanism else "Learned"
    figure.suptitle(f"{kind} mechanism of {node.name}{shown}", parse_math=False)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    handles, labels = list(entries.values()), list(entries)
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_slice(axes: Axes, posterior: Posterior, node: Node, samples: Floats, index: int) -> None:
    parts = [posterior.graph.inputs.get(name) for name in node.parents]
    name, part, codes, values = node.parents[index], parts[index], samples[:, index], samples[:, -1]
    typical = [_typical(other, column) for other, column in zip(parts, samples.T, strict=False)]

    def along(varied: Floats) -> tuple[Floats, Floats]:
        held = [varied if i == index else np.full(len(varied), v) for i, v in enumerate(typical)]
        mean, std = posterior.at(node, held)
        return mean, std + np.zeros(len(varied))

    if part and not part.ordered:
        mean, std = along(part.codes)
        places, seen = np.arange(len(mean)), part.nearest_level(codes) - 0.15
        axes.errorbar(places + 0.15, mean, _BAND * std, fmt="o", color=_LINE, label="per level")
        axes.set_xticks(places, list(map(str, part.values)), parse_math=False)
        axes.set_xlim(-0.6, len(mean) - 0.4)
        axes.tick_params("x", labelrotation=45 if len(mean) > 4 else 0)
    else:
        ends = np.append(codes, part.range if part and (part.values or part.bounds) else [])
        spaced: Any = np.geomspace if part and part.log else np.linspace
        grid, seen = spaced(np.nanmin(ends), np.nanmax(ends), 200), codes
        _draw_curve(axes, grid, *along(grid))
        axes.set_xscale("log" if part and part.log else "linear")
        if part and part.labelled:
            axes.set_xticks(range(len(part.values)), list(map(str, part.values)), parse_math=False)
    if len(parts) == 1:
        _draw_data(axes, seen, values, "observed")
    else:
        axes.scatter(seen, values, 8, "#bbbbbb", linewidths=0, label="observed", zorder=0)
        moved = values - posterior.at(node, list(samples.T[:-1]))[0] + along(codes)[0]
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
    """The most frequent level, or the median."""
    if part and (not part.ordered or np.isnan(codes).mean() > 0.5):
        distinct, counts = np.unique(codes, return_counts=True)
        return float(distinct[counts.argmax()])
    return float(np.nanquantile(codes, 0.5, method="nearest"))


def _brief(part: Input | None, code: float) -> str:
    value = part.value_of(code) if part else code
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _draw_curve(axes: Axes, grid: Any, mean: Floats, std: Floats) -> None:
    axes.plot(grid, mean, color=_LINE, label="mean")
    if std.any():
        band = mean - _BAND * std, mean + _BAND * std
        axes.fill_between(grid, *band, color=_LINE, alpha=0.2, linewidth=0, label="95% band")


def _draw_data(axes: Axes, places: Any, values: Floats, label: str) -> None:
    axes.scatter(places, values, 12, _DOTS, alpha=0.6, linewidths=0, label=label)
