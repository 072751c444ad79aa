"""Distances on the Earth. A position is (latitude, longitude) in degrees."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from acbo_envs.graph import Floats, Ints

RADIUS_KM = 6371.0088
CITY_KM = 100  # anything further than this from the centre is outside the city
_KM_PER_DEGREE = RADIUS_KM * np.pi / 180


def to_km(positions: Floats, origin: Floats) -> Floats:
    """Return kilometres east and north of ``origin``, by an equirectangular projection."""
    north, east = (positions - origin).T
    east = (east + 180) % 360 - 180
    return _KM_PER_DEGREE * np.column_stack([east * np.cos(np.radians(origin[0])), north])


def from_km(points: Floats, origin: Floats) -> Floats:
    east, north = points.T / _KM_PER_DEGREE
    longitude = origin[1] + east / np.cos(np.radians(origin[0]))
    return np.column_stack([origin[0] + north, (longitude + 180) % 360 - 180])


def distinct_places(positions: Floats) -> tuple[Floats, Ints]:
    """Return the distinct rows, sorted, and each row's index among them."""
    (first, rows), (second, columns) = (pd.factorize(axis, sort=True) for axis in positions.T)
    index, pairs = pd.factorize(first * len(columns) + second, sort=True)
    return np.column_stack([rows[pairs // len(columns)], columns[pairs % len(columns)]]), index


def centre(positions: Floats) -> Floats:
    """Return the median position of an evenly spaced sample."""
    return np.median(positions[:: len(positions) // 5000 + 1], axis=0)


def nearest(places: Floats, depots: Floats) -> Ints:
    return _ranked(KDTree(_to_cartesian(depots)), _to_cartesian(places), 4, np.inf)[:, 0]


def nearest_with_km(places: Floats, depots: Floats) -> tuple[Ints, Floats]:
    """Return each place's nearest depot and straight-line distance, or -1 and NaN if unknown."""
    rows = np.full(len(places), -1)
    km = np.full(len(places), np.nan)
    known = ~np.isnan(places).any(axis=1)
    km[known], rows[known] = KDTree(_to_cartesian(depots)).query(_to_cartesian(places[known]))
    return rows, km


def within(places: Floats, depots: Floats, km: float) -> Ints:
    """Return each place's depots within ``km``, nearest first, padded with ``len(depots)``."""
    tree, points = KDTree(_to_cartesian(depots)), _to_cartesian(places)
    # The chord grows with the great-circle distance, so a k-d tree in 3D ranks the same way.
    chord = 2 * RADIUS_KM * np.sin(min(km / (2 * RADIUS_KM), np.pi / 2)) + 1e-9
    most = tree.query_ball_point(points, chord, return_length=True).max()
    return _ranked(tree, points, max(int(most), 1), chord)


def _ranked(tree: KDTree, points: Floats, count: int, reach: float) -> Ints:
    """Return the ``count`` nearest neighbours. Ties, to a micrometre, go to the lower index."""
    blocks = []
    for block in np.array_split(points, len(points) * count // 2**22 + 1):
        distance, index = tree.query(block, range(1, count + 1), distance_upper_bound=reach)
        order = np.lexsort((index, distance.round(9)))
        blocks.append(np.take_along_axis(index, order, axis=1).astype(np.int16))
    return np.concatenate(blocks)


def _to_cartesian(positions: Floats) -> Floats:
    latitude, longitude = np.radians(positions).T
    ring = np.cos(latitude)
    return RADIUS_KM * np.column_stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    )
