"""Names on a map, placed so that they cover neither each other nor the edge."""

from collections.abc import Sequence
from itertools import product

from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from acbo_envs.graph import Floats

_LONGEST = 26
# About what a letter and a line take, as shares of the map's width.
_LETTER, _LINE = 0.0135, 0.034


def label(axes: Axes, points: Floats, names: Sequence[str], ids: Sequence[str], most: int) -> None:
    """Label up to ``most`` of the points, the first ones first."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    spots = axes.transLimits.transform(points)
    taken = [Bbox.from_bounds(x - 0.01, y - 0.01, 0.02, 0.02) for x, y in spots[:most]]
    for point, (x, y), name, key in list(zip(points, spots, names, ids, strict=True))[:most]:
        text = name if name and all(font.get_char_index(ord(sign)) for sign in name) else key
        text = text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
        width = _LETTER * len(text)
        for gap, rise, side in product((0.04, 0.1, 0.17), (1, -1, 0), (1, -1)):
            left = x + gap if side > 0 else x - gap - width
            box = Bbox.from_bounds(left, y + rise * gap - _LINE / 2, width, _LINE)
            if min(box.min) > 0 and max(box.max) < 1 and not box.count_overlaps(taken):
                taken.append(box)
                axes.annotate(
                    text,
                    point,
                    (x + side * gap, y + rise * gap),
                    textcoords="axes fraction",
                    ha="left" if side > 0 else "right",
                    va="center",
                    size=7.5,
                    parse_math=False,
                    arrowprops={
                        "arrowstyle": "-",
                        "lw": 0.5,
                        "relpos": (side < 0, 0.5),
                        "shrinkA": 0,
                    },
                    path_effects=[patheffects.withStroke(linewidth=2.5, foreground="white")],
                )
                break
