"""Where a farm's turbines stand, and whose wake can reach whom."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_envs.graph import AcboValueError, Floats, whole_number

DIAMETER = 126.0  # of the rotor of NREL's 5 MW turbine, in metres
ALONG_ROW = 5 * DIAMETER
BETWEEN_ROWS = 4 * DIAMETER
WAKE_GROWTH = 0.075  # metres of radius per metre downstream, as usual in Jensen's wake model
MAX_TURBINES = 200


def axes_of(direction: ArrayLike) -> tuple[Floats, Floats]:
    """Unit vectors (east, north) downwind and to its left, for a wind from ``direction``."""
    east = -np.sin(np.radians(direction))
    north = -np.cos(np.radians(direction))
    return np.array([east, north]), np.array([-north, east])


def in_rows(rows: int, per_row: int, direction: float) -> Floats:
    """Positions in rows along the wind, row by row and with the first of each row upwind."""
    count = whole_number("rows", rows, 1) * whole_number("per_row", per_row, 1)
    whole_number("The number of turbines", count, 1, MAX_TURBINES)
    row, place = np.divmod(np.arange(count), per_row)
    downwind, left = axes_of(direction)
    return np.outer(place * ALONG_ROW, downwind) + np.outer(row * BETWEEN_ROWS, left)


def checked(layout: Any) -> Floats:
    try:
        positions = np.array(layout, dtype=float)
    except (TypeError, ValueError):
        positions = np.empty(0)
    if positions.shape[1:] != (2,) or not positions.size or not np.isfinite(positions).all():
        raise AcboValueError(
            f"layout must hold a pair (east, north) for each turbine, got {layout!r}."
        )
    whole_number("The number of turbines", len(positions), 1, MAX_TURBINES)
    gaps = np.linalg.norm(positions[:, None] - positions, axis=-1)
    for first, second in np.argwhere(np.triu(gaps < DIAMETER, 1))[:1]:
        raise AcboValueError(
            f"Turbines {first} and {second} stand {gaps[first, second]:.3g} m apart, and a rotor "
            f"is {DIAMETER:g} m wide. Give the layout in metres, and not in degrees or kilometres."
        )
    return positions


def checked_sector(sector: Any) -> tuple[float, float]:
    """A start below 360°, and an end that is no lower."""
    try:
        start, end = map(float, sector)
    except (TypeError, ValueError):
        start = end = np.nan
    if not np.isfinite([start, end]).all():
        raise AcboValueError(
            f"sector must be two directions (from, to) in degrees, got {sector!r}."
        )
    width = 360 if end - start >= 360 else (end - start) % 360
    return start % 360, start % 360 + width


def sector_of(directions: Floats) -> tuple[float, float]:
    """The narrowest sector that holds all these directions."""
    ordered = np.sort(directions % 360)
    widest_gap = np.diff(ordered, prepend=ordered[-1] - 360).argmax()
    return ordered[widest_gap], ordered[widest_gap - 1]


def upstream_of(layout: Floats, sector: tuple[float, float]) -> list[list[int]]:
    """For each turbine, those whose wake touches its rotor in some wind, nearest first."""
    offsets = layout[:, None] - layout
    reached = np.zeros(offsets.shape[:2], dtype=bool)
    for direction in np.linspace(*sector, int(sector[1] - sector[0]) + 2):
        behind, beside = (offsets @ axis for axis in axes_of(direction))
        reached |= (behind > 0) & (np.abs(beside) < DIAMETER + WAKE_GROWTH * behind)
    by_distance = np.linalg.norm(offsets, axis=-1).round(3).argsort(axis=1, kind="stable")
    return [order[row[order]].tolist() for row, order in zip(reached, by_distance, strict=True)]
