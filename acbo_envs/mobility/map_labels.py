"""Names on a map, placed so that they cover neither each other nor the edge."""

from collections.abc import Iterator, Sequence
from itertools import product, zip_longest
from typing import Any

from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from acbo_envs.graph import Floats

_MOST, _LONGEST = 6, 26
# About what a letter and a line take, as shares of the map's width.
_LETTER, _LINE = 0.0135, 0.034


def can_show(text: str) -> bool:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return bool(text) and all(font.get_char_index(ord(sign)) for sign in text)


def label(axes: Axes, points: Floats, names: Sequence[str], figures: Sequence[str] = ()) -> None:
    """Label the first few points, with any figure after the name, where that hides fewest."""
    spots, taken, drawn = axes.transLimits.transform(points), list[Bbox](), list[Path]()
    for (x, y), name, figure in list(zip_longest(spots, names, figures))[:_MOST]:
        text = name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…"
        text += f": {figure}" if figure else ""
        if not (free := list(_free_boxes(x, y, _LETTER * len(text), taken))):
            continue
        box = min(free, key=lambda box: _clutter(box, _leader(x, y, box), spots, drawn))
        taken.append(box)
        drawn += [_leader(x, y, box), Path(box.corners()[[0, 1, 3, 2, 0]])]
        side, (edge, height) = ("left", "right")[int(box.x0 < x)], _anchor(x, box)
        axes.plot([x, edge], [y, height], "k", lw=0.5, zorder=0.5, transform=axes.transAxes)
        halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        look: dict[str, Any] = {"ha": side, "va": "center", "size": 7.5, "path_effects": halo}
        axes.text(edge, height, text, transform=axes.transAxes, parse_math=False, **look)


def _anchor(x: float, box: Bbox) -> tuple[float, float]:
    return box.x1 if box.x0 < x else box.x0, (box.y0 + box.y1) / 2


def _leader(x: float, y: float, box: Bbox) -> Path:
    return Path([(x, y), _anchor(x, box)])


def _clutter(box: Bbox, leader: Path, spots: Floats, drawn: Sequence[Path]) -> int:
    """How many points a label would hide, and how many lines and labels it would cross."""
    crossed = (path.intersects_path(leader, False) or path.intersects_bbox(box) for path in drawn)
    return box.padded(0.025).count_contains(spots) + sum(crossed)


def _free_boxes(x: float, y: float, width: float, taken: list[Bbox]) -> Iterator[Bbox]:
    """The nearest first."""
    for gap, rise, side in product((0.04, 0.1, 0.17, 0.25, 0.35), (1, -1, 0, 2, -2), (1, -1)):
        left = x + gap if side > 0 else x - gap - width
        box = Bbox.from_bounds(left, y + rise * gap - _LINE / 2, width, _LINE)
        if min(box.min) > 0 and max(box.max) < 1 and not box.count_overlaps(taken):
            yield box
