"""A map of each station's bikes, or of a night's pick-ups and drop-offs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from acbo_envs.graph import Floats, Ints, counted
from acbo_envs.mobility.map_labels import label
from acbo_envs.mobility.maps import names_of, set_view, whole_city

_CLOSE_UP_STATIONS = 40  # the most stations that the close-up is framed around
_MAP_WIDTH = 380  # a map's approximate width, in points
_NUMBER_WIDTH = 13  # the width that a marker needs to hold a number, in points
_MARKER_WIDTHS = (8, 24)  # the range of the largest marker's width, in points
_BLUE, _ORANGE = "#0058a0", "#d55e00"


def draw_stock(figure: Figure, data: dict[str, Any], counts: Ints, signed: bool) -> None:
    """Draw the city beside a close-up, with each count inside its marker where there is room.

    A station is named in only one of the two.
    """
    depots, starts = np.array(data["depots_km"]), np.array(data["starts_km"])
    whole, close = figure.subplots(1, 2)
    set_view(whole, data, *whole_city(depots, starts, np.array(data["start_counts"])), False)
    set_view(close, data, *_busiest_neighbours(depots, np.abs(counts)), True)
    in_close_up = (np.abs(close.transLimits.transform(depots) - 0.5) < 0.5).all(axis=1)
    _draw_stations(whole, depots, np.where(in_close_up, "", names_of(data)), counts, signed)
    _draw_stations(close, depots, names_of(data), counts, signed)
    (west, east), (south, north) = close.get_xlim(), close.get_ylim()
    whole.plot([west, east, east, west, west], [south, south, north, north, south], "k", lw=0.6)
    entries = whole.get_legend_handles_labels()
    legend = figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    for handle, size in zip(legend.legend_handles, (12, 70, 70), strict=False):
        handle.set_sizes([size])  # type: ignore[union-attr]


def _draw_stations(axes: Axes, depots: Floats, names: Any, counts: Ints, signed: bool) -> None:
    axes.scatter(
        depots[:, 0],
        depots[:, 1],
        s=7,
        c="#999999",
        linewidths=0,
        label="no move" if signed else "no bikes",
    )
    spots = axes.transLimits.transform(depots)
    largest_first = np.argsort(-np.abs(counts))
    marked = [d for d in largest_first if counts[d] and 0 < spots[d].min() <= spots[d].max() < 1]
    if not marked:
        return
    depots, counts, spots = depots[marked], counts[marked], _MAP_WIDTH * spots[marked]
    gaps = KDTree(spots).query(spots, [2])[0][:, 0]
    widths = np.clip(1.5 * np.median(gaps), *_MARKER_WIDTHS) * np.sqrt(np.abs(counts / counts[0]))
    numbered = (gaps > _NUMBER_WIDTH) & (np.median(gaps) > _NUMBER_WIDTH)
    areas = np.maximum(widths, _NUMBER_WIDTH * numbered) ** 2 * (2 if signed else 1)
    kinds = [("drop off", counts > 0, "^", _BLUE), ("pick up", counts < 0, "v", _ORANGE)]
    for kind, rows, marker, colour in kinds if signed else [("bikes", counts > 0, "o", _BLUE)]:
        style: dict[str, Any] = {"marker": marker, "edgecolors": "white", "linewidths": 0.4}
        axes.scatter(depots[rows, 0], depots[rows, 1], s=areas[rows], c=colour, label=kind, **style)
    for point, count in zip(depots[numbered], counts[numbered], strict=True):
        lift = -2.5 * np.sign(count) * signed  # a triangle is wide at its base
        style = {"ha": "center", "va": "center_baseline", "size": 7, "color": "white"}
        axes.annotate(str(abs(count)), point, (0, lift), textcoords="offset points", **style)
    figures = [f"{count:+}" if signed else counted(count, "bike") for count in counts]
    label(axes, depots, names[marked].tolist(), figures)


def _busiest_neighbours(depots: Floats, sizes: Ints) -> tuple[Floats, float]:
    """Return the centre and half-width of a square around a dense cluster with large ``sizes``."""
    count = min(_CLOSE_UP_STATIONS, len(depots) // 2 + 1)
    gaps, near = KDTree(depots).query(depots, range(1, count + 1), p=np.inf)
    close = gaps <= 5 * np.median(gaps, axis=1, keepdims=True)  # leaves out other towns
    best = np.argmax((sizes[near] * close).sum(axis=1) / np.sqrt((gaps * close).max(axis=1) + 0.1))
    corners = depots[near[best, close[best]]]
    return (corners.min(axis=0) + corners.max(axis=0)) / 2, 0.56 * np.ptp(corners, 0).max() + 0.1
