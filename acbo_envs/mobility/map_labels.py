"""Names on a map, placed so that they cover neither each other nor the edge."""

from collections.abc import Iterator, Sequence
from itertools import product, zip_longest
from typing import Any

from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from acbo_envs.graph import Floats

_MAX_LABELS = 4
_MAX_CHARACTERS = 26
# A letter's approximate width and a line's height, as fractions of the map's width.
_LETTER_WIDTH, _LINE_HEIGHT = 0.016, 0.045


def can_show(text: str) -> bool:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return bool(text) and all(font.get_char_index(ord(sign)) for sign in text)


def label(axes: Axes, points: Floats, names: Sequence[str], figures: Sequence[str] = ()) -> None:
    """Label the first few named points, each with its figure, where that hides fewest points.

    A label that would cross another label or its leader line is left out.
    """
    spots = axes.transLimits.transform(points)
    taken = list[Bbox]()
    drawn = list[Path]()
    named = [entry for entry in zip_longest(spots, names, figures) if entry[1]]
    for (x, y), name, figure in named[:_MAX_LABELS]:
        text = name if len(name) <= _MAX_CHARACTERS else name[: _MAX_CHARACTERS - 1] + "…"
        text += f": {figure}" if figure else ""
        boxes = _free_boxes(x, y, _LETTER_WIDTH * len(text), taken)
        if not (free := [box for box in boxes if not _crosses(box, _leader(x, y, box), drawn)]):
            continue
        box = min(free, key=lambda box: box.padded(0.025).count_contains(spots))
        taken.append(box)
        drawn += [_leader(x, y, box), Path(box.corners()[[0, 1, 3, 2, 0]])]
        side = ("left", "right")[int(box.x0 < x)]
        edge, height = _anchor(x, box)
        axes.plot([x, edge], [y, height], "k", lw=0.5, zorder=0.5, transform=axes.transAxes)
        halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        style: dict[str, Any] = {"ha": side, "va": "center", "size": 9, "path_effects": halo}
        axes.text(edge, height, text, transform=axes.transAxes, parse_math=False, **style)


def _anchor(x: float, box: Bbox) -> tuple[float, float]:
    return box.x1 if box.x0 < x else box.x0, (box.y0 + box.y1) / 2


def _leader(x: float, y: float, box: Bbox) -> Path:
    return Path([(x, y), _anchor(x, box)])


def _crosses(box: Bbox, leader: Path, drawn: Sequence[Path]) -> bool:
    return any(path.intersects_path(leader, False) or path.intersects_bbox(box) for path in drawn)


def _free_boxes(x: float, y: float, width: float, taken: list[Bbox]) -> Iterator[Bbox]:
    """Yield the label positions that are on the map and not taken, the nearest first."""
    for gap, rise, side in product((0.04, 0.1, 0.17, 0.25), (1, -1, 0, 2, -2), (1, -1)):
        left = x + gap if side > 0 else x - gap - width
        box = Bbox.from_bounds(left, y + rise * gap - _LINE_HEIGHT / 2, width, _LINE_HEIGHT)
        if min(box.min) > 0 and max(box.max) < 1 and not box.count_overlaps(taken):
            yield box
