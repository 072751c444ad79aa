"""A city as a map. Matplotlib is imported only to draw."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from acbo_envs import drawing
from acbo_envs.graph import Floats
from acbo_envs.mobility.city import City
from acbo_envs.mobility.depots import busy_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from acbo_envs.mobility.match import Match

_MAX_CELLS = 4000


@lru_cache(maxsize=1)  # every rendered frame needs it, and it goes through all trips
def map_data(city: City) -> dict[str, Any]:
    """What a map shows, as JSON-ready data: depots, and starts counted on a grid, in km."""
    starts, cell_km = city.to_km(city.places)[city.origins], 0.1
    while len((cells := busy_cells(starts, cell_km))[0]) > _MAX_CELLS:
        cell_km *= 1.5
    return {
        "synthetic": city.synthetic,
        "depots": city.depots.drop(columns="docks").to_dict("list"),
        "depots_km": city.to_km(city.depot_positions).round(3).tolist(),
        "starts_km": cells[0].round(3).tolist(),
        "start_counts": cells[1].tolist(),
    }


def draw_map(
    axes: "Axes", data: dict[str, Any], shares: Floats | None = None, close_up: bool = False
) -> None:
    """Demand in green, depots coloured by region, and circles for each depot's share of bikes."""
    depots, starts = np.array(data["depots_km"]), np.array(data["starts_km"])
    counts, regions = np.array(data["start_counts"]), np.array(data["depots"]["region"])
    east, north = depots.T
    sizes = 2 + 70 * np.sqrt(counts / counts.max())
    axes.scatter(
        starts[:, 0], starts[:, 1], sizes, "#009e73", alpha=0.25, linewidths=0, label="trip starts"
    )
    if shares is None:
        look: dict[str, Any] = {"cmap": "tab20", "vmin": 0, "vmax": 19, "edgecolors": "black"}
        axes.scatter(
            east, north, 26, regions % 20, linewidths=0.5, label="depots by region", **look
        )
    else:
        axes.scatter(east, north, 12, "black", marker="x", linewidths=0.7, label="depots")
        look = {"alpha": 0.45, "edgecolors": "#003a5c", "label": "bikes"}
        axes.scatter(east, north, 1600 * shares, "#0072b2", **look)
    if close_up:
        low, high = np.quantile(starts, [0.1, 0.9], axis=0, weights=counts, method="inverted_cdf")
        centre = starts[counts.argmax()] if (high - low).max() > 12 else (low + high) / 2
        half = min((high - low).max() / 2 + 1, 4 if (high - low).max() > 12 else 7)
        axes.set(xlim=centre[0] + [-half, half], ylim=centre[1] + [-half, half])
    else:
        legend = axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False
        )
        for handle in legend.legend_handles:
            handle.set_sizes([30])  # type: ignore[union-attr]
    title = "Synthetic city" if data["synthetic"] else "City"
    axes.set(xlabel="km east", ylabel="km north", title="Busiest area" if close_up else title)
    axes.set_aspect("equal", adjustable="box" if close_up else "datalim")


def render(mode: str | None, match: "Match") -> Any:
    city, day = match.city, len(match.served) - 1
    caption = "Synthetic city" if city.synthetic else "City"
    if day >= 0:
        date = city.days["date"].iloc[day].date()
        caption += f", {date}: {match.served[day]} of {match.demand[day]} trips served"
    if mode == "ansi":
        return f"{caption}\n{_text_map(city.to_km(city.depot_positions), match.bikes)}"

    def draw(axes: "Axes") -> None:
        draw_map(axes, map_data(city), match.bikes / (match.trucks * match.load))
        axes.set_title(caption)

    return drawing.pixels(draw, (6.4, 6.4)) if mode == "rgb_array" else None


def _text_map(points: Floats, bikes: np.ndarray, rows: int = 20) -> str:
    """A dot per depot and a B where bikes were left. A character is twice as tall as wide."""
    cells = (points - points.min(axis=0)) / max(np.ptp(points, axis=0).max(), 1e-9) * (rows - 1)
    east, north = np.rint(cells * (2, 1)).astype(int).T
    grid = np.full((north.max() + 1, east.max() + 1), " ")
    grid[north, east] = "."
    grid[north[bikes > 0], east[bikes > 0]] = "B"
    loads = ", ".join(f"{bikes[depot]} at depot {depot}" for depot in np.flatnonzero(bikes))
    return "\n".join(
        [*("".join(row).rstrip() for row in grid[::-1]), f"Bikes: {loads or 'none'}\n"]
    )
