"""Causal graphs as text and as pictures. Matplotlib is imported only to draw."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from acbo_envs.graph import CausalGraph, Floats, Level, Node

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Frame = str | NDArray[np.uint8] | None
_BENDS = (0.0, 0.15, -0.15, 0.3, -0.3, 0.45, -0.45, 0.6, -0.6)
_CLEARANCE = 0.15  # inches between an arrow and the centre of a box that it passes
_STYLES: dict[str, dict[str, Any]] = {
    "action": {"boxstyle": "square,pad=0.4", "fc": "#ffffff", "ec": "#222222"},
    "adversary": {"boxstyle": "square,pad=0.4", "fc": "#eaf2fb", "ec": "#0072b2", "ls": "--"},
    "learned": {"boxstyle": "round,pad=0.5,rounding_size=0.7", "fc": "#ffffff", "ec": "#555555"},
    "known": {"boxstyle": "round,pad=0.5,rounding_size=0.7", "fc": "#dddddd", "ec": "#555555"},
}


def render_graph(mode: str | None, graph: CausalGraph, values: Mapping[str, Level]) -> Any:
    if mode == "ansi":
        return graph_as_text(graph, values)
    if mode == "rgb_array":
        return pixels(lambda axes: draw_graph(axes, graph, values), (6.4, 4.0))
    return None


def graph_as_text(graph: CausalGraph, values: Mapping[str, Level]) -> str:
    def show(name: str) -> str:
        return f"{name}={_format_value(values[name])}" if name in values else name

    return "".join(
        f"{show(node.name)} <- {', '.join(map(show, _causes(graph, node)))}\n"
        for node in graph.causal_order
    )


def _format_value(value: Level) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _causes(graph: CausalGraph, node: Node) -> list[str]:
    setter = graph.setters.get(node.name)
    return [*node.parents, setter.name] if setter else list(node.parents)


def pixels(draw: Callable[["Axes"], None], inches: tuple[float, float]) -> NDArray[np.uint8]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(figsize=inches, dpi=100, layout="constrained"))
    draw(canvas.figure.add_subplot())
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def draw_graph(axes: "Axes", graph: CausalGraph, values: Mapping[str, Level] | None = None) -> None:
    """Draw actions on top, the adversary below and nodes left to right. A family is one node."""
    shown = {name: name for name in graph.names}
    for node in graph.nodes:
        if node.family:
            size = sum(other.family == node.family for other in graph.nodes)
            shown[node.name] = f"{node.family}\n(×{size})"
    kinds = {part.name: "action" for part in graph.actions}
    kinds |= {part.name: "adversary" for part in graph.adversary}
    kinds |= {shown[n.name]: "known" if n.mechanism else "learned" for n in graph.causal_order}
    edges = dict.fromkeys((shown[p], shown[n.name]) for n in graph.nodes for p in _causes(graph, n))
    places = _layout(kinds, list(edges))
    labels = {}
    for name, kind in kinds.items():
        box = _STYLES[kind] | ({"ec": "#d55e00", "lw": 2} if name == graph.reward.name else {})
        text = f"{name}\n{_format_value(values[name])}" if values and name in values else name
        labels[name] = axes.text(
            *places[name], text, ha="center", va="center", bbox=box, size=9, parse_math=False
        )
    axes.set(xlim=(0, 1), ylim=(-0.05, 1.05))
    axes.set_axis_off()
    to_inches = axes.transData - axes.figure.dpi_scale_trans
    inches = {name: to_inches.transform(place) for name, place in places.items()}
    for parent, child in edges:
        others = [place for name, place in inches.items() if name not in (parent, child)]
        bend = _bend(inches[parent], inches[child], np.reshape(others, (-1, 2)))
        arrow = {
            "arrowstyle": "-|>",
            "color": "#0072b2" if kinds[parent] == "adversary" else "#555555",
            "patchA": labels[parent].get_bbox_patch(),
            "patchB": labels[child].get_bbox_patch(),
            "connectionstyle": f"arc3,rad={bend}",
        }
        axes.annotate("", places[child], places[parent], arrowprops=arrow, zorder=4)


def _bend(start: Floats, end: Floats, boxes: Floats) -> float:
    """Return the least curvature with which an arrow clears the boxes, or else the clearest."""
    normal = (end - start)[::-1] * [1, -1]
    along = np.linspace(0, 1, 30)[:, None]

    def clearance(bend: float) -> float:
        # Matplotlib's "arc3" is this quadratic Bézier curve.
        curve = start + along * (end - start) + 2 * along * (1 - along) * bend * normal
        return np.linalg.norm(curve[:, None] - boxes, axis=2).min(initial=_CLEARANCE)

    return max(_BENDS, key=clearance)


def _layout(kinds: dict[str, str], edges: list[tuple[str, str]]) -> dict[str, tuple[float, float]]:
    depths: dict[str, int] = {}
    for name, kind in kinds.items():
        if kind in ("known", "learned"):
            above = [depths[p] for p, child in edges if child == name and p in depths]
            depths[name] = max(above, default=-1) + 1
    places: dict[str, tuple[float, float]] = {}
    for kind, height in (("action", 0.95), ("adversary", 0.05)):
        row = [name for name in kinds if kinds[name] == kind]
        places |= {name: ((i + 0.5) / len(row), height) for i, name in enumerate(row)}
    columns = max(depths.values()) + 1
    for depth in range(columns):
        column = [name for name in depths if depths[name] == depth]
        for i, name in enumerate(column):
            # Staggered, so that edges from above do not run through the node's siblings.
            across = (depth + (i + 1) / (len(column) + 1)) / columns
            places[name] = (across, 0.8 - 0.6 * (i + 0.5) / len(column))
    return places
