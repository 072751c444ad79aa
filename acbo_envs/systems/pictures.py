"""The last round of the wind farm and of the feeder, as pixels."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from acbo_envs.drawing import Frame, pixels
from acbo_envs.graph import Floats
from acbo_envs.systems import layouts
from acbo_envs.systems.ieee33 import LINES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The height at which each lateral is drawn, by its first bus.
_LATERALS = {19: -1.0, 23: 2.0, 26: 1.0}


def wind_farm(layout: Floats, last: Mapping[str, Any], rated: float) -> Frame:
    """A map with each rotor at its angle, coloured by its power, and an arrow for the wind."""

    def draw(axes: "Axes") -> None:
        powers = [last.get(f"power_{i}", 0) for i in range(len(layout))]
        dots = axes.scatter(
            layout[:, 0], layout[:, 1], c=powers, s=45, vmin=0, vmax=rated, zorder=3
        )
        axes.figure.colorbar(dots, label="power (MW)", shrink=0.8)
        axes.set(xlabel="east (m)", ylabel="north (m)", title="no round yet")
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.2)
        if last:
            _draw_wind(axes, layout, last)

    return pixels(draw, (6.4, 5.2))


def _draw_wind(axes: "Axes", layout: Floats, last: Mapping[str, Any]) -> None:
    direction = last["wind_direction"]
    for i, position in enumerate(layout):
        _, across = layouts.axes_of(direction - last[f"yaw_{i}"])  # a positive yaw is anticlockwise
        axes.plot(*(position + np.outer([-1, 1], across) * layouts.DIAMETER).T, color="#222222")
    downwind, _ = layouts.axes_of(direction)
    head, tail = 0.1 + np.outer([0.07, -0.07], downwind)
    arrow = {"arrowstyle": "-|>", "color": "#0072b2", "lw": 2}
    axes.annotate("", head, tail, xycoords="axes fraction", arrowprops=arrow)
    wind = f"{last['wind_speed']:.1f} m/s from {direction % 360:.0f}°"
    axes.set_title(f"{last['power']:.1f} MW, with {wind}")


def feeder(
    inverters: Sequence[int], branches: Mapping[str, list[int]], last: Mapping[str, Any]
) -> Frame:
    """A one-line diagram with each branch's loss, and each inverter's reactive power."""
    places = {1: (0.0, 0.0)}
    for line in LINES:
        along, height = places[line.start]
        places[line.end] = (along + 1, _LATERALS.get(line.end, height))

    def draw(axes: "Axes") -> None:
        for index, (name, lines) in enumerate(branches.items()):
            ends = [[places[LINES[i].start], places[LINES[i].end], (np.nan,) * 2] for i in lines]
            label = f"{name}: {last[name]:.1f} kW" if last else name
            axes.plot(*np.concatenate(ends).T, f"C{index % 10}o-", markersize=4, label=label)
        axes.plot(0, 0, "ks", markersize=9)
        for bus in inverters:
            axes.plot(*places[bus], "k^", markersize=9)
            text = f"bus {bus}\n{last[f'q_{bus}']:g} kvar" if last else f"bus {bus}"
            axes.annotate(
                text, places[bus], (0, 8), textcoords="offset points", ha="center", size=8
            )
        axes.figure.legend(loc="outside lower center", ncols=4, fontsize=7, frameon=False)
        axes.margins(0.06, 0.2)
        axes.set_axis_off()
        axes.set_title(_feeder_title(last) if last else "no round yet", size=10)

    return pixels(draw, (7.2, 4.0))


def _feeder_title(last: Mapping[str, Any]) -> str:
    return (
        f"{last['loss']:.1f} kW lost at load {last['load']:.2f} and sun {last['sun']:.2f}; "
        f"lowest voltage {last['lowest_voltage']:.3f}"
    )
