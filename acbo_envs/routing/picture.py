"""Draws the road network with its loads. Matplotlib is imported only to draw."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from acbo_envs import drawing
from acbo_envs.graph import Floats
from acbo_envs.routing.match import Match
from acbo_envs.routing.roads import Roads

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIVOTS = 50  # nodes from which ``_layout`` measures distances


def render(mode: str | None, match: Match) -> drawing.Frame:
    title = f"round {match.played or 0}, congestion {match.congestion():.3g}"
    if mode == "rgb_array":
        return drawing.pixels(lambda axes: draw(axes, map_data(match), title), (6.4, 5.0))
    if mode == "ansi":
        delays = match.roads.delays(match.loads / match.open_shares)
        worst = np.argsort(-delays)[:5]
        lines = [f"{match.roads.names[k]}: {1 + delays[k]:.3g} times as slow" for k in worst]
        return "\n".join([title, *lines, ""])
    return None


def map_data(match: Match) -> dict[str, Any]:
    """Return what ``draw`` needs, as JSON-ready data."""
    roads = match.roads
    positions = _layout(roads) if match.positions is None else match.positions
    ends = positions[roads.nodes.searchsorted(np.column_stack([roads.tails, roads.heads]))]
    slowdowns = 1 + roads.delays(match.loads / match.open_shares)
    return {"ends": ends.tolist(), "loads": match.loads.tolist(), "slowdowns": slowdowns.tolist()}


def draw(axes: "Axes", links: Mapping[str, Any], title: str, slowest: float | None = None) -> None:
    """Draw each link to the right of its road's centre line, with a width that shows its load."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, LogNorm
    from matplotlib.ticker import LogLocator, NullFormatter

    ends, loads, slowdowns = (np.array(links[key]) for key in ("ends", "loads", "slowdowns"))
    along = ends[:, 1] - ends[:, 0]
    lengths = np.linalg.norm(along, axis=1, keepdims=True)
    size = np.ptp(ends.reshape(-1, 2), axis=0).max() * min(1, (100 / len(ends)) ** 0.5)
    aside = along[:, ::-1] * [1, -1] / np.where(lengths > 0, lengths, 1) * size / 110
    order = slowdowns.argsort()
    lines = LineCollection(
        list((ends + aside[:, None])[order]),
        array=slowdowns[order],
        linewidths=(0.8 + 4.2 * loads[order] / loads.max()) * min(1, (100 / len(ends)) ** 0.25),
        cmap=LinearSegmentedColormap.from_list("jam", ["#7fa6c4", "#e69f00", "#d5301e", "#400010"]),
        norm=LogNorm(1, max(2, slowest or slowdowns.max())),
    )
    axes.add_collection(lines)
    axes.autoscale()
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.set_title(title, fontsize=10, parse_math=False)
    bar = axes.figure.colorbar(lines, shrink=0.7, ticks=LogLocator(subs=(1, 2, 5)), format="%g")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.set_label("time, over that of the empty road (width is load)", fontsize=9)


def _layout(roads: Roads) -> Floats:
    """Return node positions that preserve hop distances, by pivot MDS (Brandes and Pich)."""
    size, ends = len(roads.nodes), roads.nodes.searchsorted([roads.tails, roads.heads])
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends.astype(np.int32))), shape=(size, size))
    pivots = np.linspace(0, size - 1, min(size, _PIVOTS)).astype(int)
    hops = dijkstra(graph.tocsr(), directed=False, indices=pivots, unweighted=True).T
    squares = np.minimum(hops, hops[np.isfinite(hops)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    return (vectors * np.sqrt(values))[:, :2]
