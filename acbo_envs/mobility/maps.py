"""A city as a map. Matplotlib is imported only to draw."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from acbo_envs import drawing
from acbo_envs.graph import Floats, counted
from acbo_envs.mobility.city import City
from acbo_envs.mobility.depots import busy_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from acbo_envs.mobility.match import Match

_MAX_CELLS = 4000  # the grid of trip starts is coarsened until it has at most this many cells


@lru_cache(maxsize=1)  # every rendered frame needs it, and it goes through all trips
def map_data(city: City, days: int | None = None) -> dict[str, Any]:
    """Return what a map shows, as JSON-ready data: depots, and starts counted on a grid, in km.

    Args:
        days: Count the starts of only so many first days.
    """
    trips = city.days["demand"].iloc[:days].sum()
    starts = city.to_km(city.places)[city.origins[:trips]]
    cell_km = 0.1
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
    """Draw circles sized by trip starts, in green, and by bike ``shares`` or counts, in blue.

    Without ``shares``, depots are coloured by region. Those with most bikes or starts are named.
    """
    from acbo_envs.mobility.map_labels import label

    depots, starts = np.array(data["depots_km"]), np.array(data["starts_km"])
    counts, table = np.array(data["start_counts"]), data["depots"]
    centre, half = (_busiest_area if close_up else whole_city)(depots, starts, counts)
    shown = (np.abs(depots - centre) < half).all(axis=1)
    area = (1 if close_up else 0.6) * min(700, 40_000 / max(shown.sum(), 1))
    _circles(axes, starts, counts, area, "trip starts", color="#009e73", alpha=0.35, linewidths=0)
    east, north = depots.T
    dot = min(9, area / 20)
    if shares is None:
        rank = np.bincount(KDTree(depots).query(starts)[1], counts, len(depots)).astype(float)
        style: dict[str, Any] = {"cmap": "tab20", "vmin": 0, "vmax": 19, "edgecolors": "black"}
        regions = np.array(table["region"]) % 20
        axes.scatter(
            east, north, s=dot, c=regions, linewidths=0.3, label="depots by region", **style
        )
    else:
        rank = shares
        axes.scatter(east, north, s=dot / 3, c="black", linewidths=0, label="depots")
        _circles(axes, depots, shares, area, "bikes", facecolors="none", edgecolors="#0058a0")
    set_view(axes, data, centre, half, close_up)
    named = [depot for depot in np.argsort(-rank, kind="stable") if shown[depot] and rank[depot]]
    label(axes, depots[named], names_of(data)[named].tolist())
    if not close_up:
        legend = axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2, frameon=False, fontsize=9
        )
        for handle in legend.legend_handles:
            handle.set_sizes([12 if "depots" in handle.get_label() else 70])  # type: ignore


def set_view(
    axes: "Axes", data: dict[str, Any], centre: Floats, half: float, close_up: bool
) -> None:
    title = "Synthetic city" if data["synthetic"] else "City"
    if far := np.count_nonzero((np.abs(data["depots_km"] - centre) >= half).any(axis=1)):
        title += f"\n(far depots off the map: {far})"
    axes.set(xlim=centre[0] + [-half, half], ylim=centre[1] + [-half, half], aspect="equal")
    axes.set(xlabel="km east", ylabel="km north", title="Busiest area" if close_up else title)


def names_of(data: dict[str, Any]) -> np.ndarray:
    """Return the depots' labels. Ids get the prefix "station", or they would look like counts."""
    from acbo_envs.mobility.map_labels import can_show

    ids = data["depots"]["id"]
    pairs = zip(data["depots"].get("name", ids), ids, strict=True)
    return np.array([n if can_show(n) and not n.isdigit() else f"station {i}" for n, i in pairs])


def _circles(
    axes: "Axes", points: Floats, values: Floats, area: float, what: str, **style: Any
) -> None:
    top = values.max() or 1
    largest = f"{top:,.0f}" if values.sum() > 1.001 else f"{top:.0%}"
    label = f"{what} (largest: {largest})" if values.any() else what
    axes.scatter(points[:, 0], points[:, 1], area * values / top, label=label, **style)


def whole_city(depots: Floats, starts: Floats, counts: Floats) -> tuple[Floats, float]:
    """Return the centre and half-width of a square view, leaving out depots far from most trips."""
    low, high = np.quantile(starts, [0.005, 0.995], axis=0, weights=counts, method="inverted_cdf")
    margin = max((high - low).max(), 2)
    near = depots[((depots > low - margin) & (depots < high + margin)).all(axis=1)]
    corners = np.vstack([low, high, near])
    return (corners.min(axis=0) + corners.max(axis=0)) / 2, 0.56 * np.ptp(
        corners, axis=0
    ).max() + 0.2


def _busiest_area(depots: Floats, starts: Floats, counts: Floats) -> tuple[Floats, float]:
    """Return a square around the busiest place that holds most starts, up to 8 km wide."""
    reach = np.abs(starts - starts[counts.argmax()]).max(axis=1)
    near = reach <= min(np.quantile(reach, 0.75, weights=counts, method="inverted_cdf"), 4)
    low, high = starts[near].min(axis=0), starts[near].max(axis=0)
    return (low + high) / 2, 0.55 * (high - low).max() + 0.3


def render(mode: str | None, match: "Match") -> Any:
    city, day = match.city, len(match.served) - 1
    caption = "Synthetic city" if city.synthetic else "City"
    if day >= 0:
        date = city.days["date"].iloc[day].date()
        caption += f", {date}: {match.served[day]} of {counted(match.demand[day], 'trip')} served"
    if mode == "ansi":
        return f"{caption}\n{_text_map(city.to_km(city.depot_positions), match.bikes)}"

    def draw(axes: "Axes") -> None:
        draw_map(axes, map_data(city, match.horizon), match.bikes.astype(float))
        axes.set_title(caption)

    return drawing.pixels(draw, (6.4, 6.4)) if mode == "rgb_array" else None


def _text_map(points: Floats, bikes: np.ndarray, rows: int = 20) -> str:
    """Draw a dot per depot and a B where bikes were left. A character is twice as tall as wide."""
    cells = (points - points.min(axis=0)) / max(np.ptp(points, axis=0).max(), 1e-9) * (rows - 1)
    east, north = np.rint(cells * (2, 1)).astype(int).T
    grid = np.full((north.max() + 1, east.max() + 1), " ")
    grid[north, east] = "."
    grid[north[bikes > 0], east[bikes > 0]] = "B"
    loads = ", ".join(f"{bikes[depot]} at depot {depot}" for depot in np.flatnonzero(bikes))
    return "\n".join(
        [*("".join(row).rstrip() for row in grid[::-1]), f"Bikes: {loads or 'none'}\n"]
    )
