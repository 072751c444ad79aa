"""Coordinates as people and spreadsheets write them."""

import re

import numpy as np
import pandas as pd

from acbo_envs.graph import AcboValueError, Floats
from acbo_envs.tables.numbers import parse_numbers
from acbo_envs.tables.table import Table

_DEGREES = r"([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"


def locates(table: Table, owner: str) -> bool:
    """Return whether the table has coordinates for ``owner``, such as "start" or "station"."""
    if table.has(f"{owner}_latitude", f"{owner}_longitude"):
        return True
    points = table.cells.get(f"{owner}_point", pd.Series(dtype="string")).iloc[:1000]
    return bool(points.str.contains(r"\d\.\d").any())


def parse_points(cells: pd.Series) -> Floats:
    """Return latitude and longitude from WKT or GeoJSON (longitude first), or from "lat, lon"."""
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct, dtype=object)

    def pair(pattern: str) -> Floats:
        return texts.str.extract(pattern, flags=re.IGNORECASE).astype(float).to_numpy()

    east_north = pair(rf"(?:point\s*z?\s*\(|\[)\s*{_DEGREES}[\s,]+{_DEGREES}")
    north_east = pair(rf"^\(?\s*{_DEGREES}\s*[,; ]\s*{_DEGREES}\s*\)?$")
    return np.where(np.isnan(east_north), north_east, east_north[:, ::-1])[codes]


def parse_positions(name: str, cells: pd.DataFrame, owner: str) -> Floats:
    """Return latitude and longitude, shape (n, 2), both NaN where the cells give no valid place."""
    if f"{owner}_latitude" in cells and f"{owner}_longitude" in cells:
        columns = [cells[f"{owner}_{axis}"] for axis in ("latitude", "longitude")]
        positions = np.column_stack([parse_numbers(column, ("s", "w")) for column in columns])
        for column in columns:  # either cell may hold the whole pair
            if (unread := np.isnan(positions).any(axis=1)).any():
                positions[unread] = parse_points(column[unread])
    elif f"{owner}_point" in cells:
        positions = parse_points(cells[f"{owner}_point"])
    else:
        return np.full((len(cells), 2), np.nan)
    latitude, longitude = typical_position(positions)
    if not _inhabited(latitude):
        typical = f"{name}: the typical {owner}_latitude is {latitude:g}, where no city lies."
        if _inhabited(longitude) and abs(latitude) <= 180:
            raise AcboValueError(f"{typical} {SWAPPED}")
        raise AcboValueError(f"{typical} Coordinates must be in decimal degrees.")
    positions[~((np.abs(positions[:, 0]) <= 90) & (np.abs(positions[:, 1]) <= 180))] = np.nan
    return positions


def typical_position(positions: Floats) -> Floats:
    """Return the median of a sample of the positions, ignoring NaN and 0, 0."""
    sample = positions[:: len(positions) // 5000 + 1]
    known = sample[np.isfinite(sample).all(axis=1) & sample.any(axis=1)]
    return np.median(known, axis=0) if len(known) else np.zeros(2)


SWAPPED = (
    "Latitude and longitude look swapped. Correct the header, or map the two the other way round "
    "with columns= (--column)."
)


def _inhabited(latitude: float) -> bool:
    return -56 <= latitude <= 79
