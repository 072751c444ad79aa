"""Finds the towns in an export that holds several, and keeps the trips of one."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from acbo_envs.graph import AcboValueError, Ints
from acbo_envs.mobility import geo
from acbo_envs.mobility.readers.trips import Trips
from acbo_envs.mobility.stations import LONELY_KM

_CELL_KM = 1
LEAST_SHARE = 0.01  # a place with fewer of the trips is a stray position or a lone station
_MOST_NAMED = 8


def town_numbers(trips: Trips) -> Ints:
    """Number each trip's town from 1, the busiest first. Towns are over ``LONELY_KM`` apart."""
    grid = np.round(geo.to_km(trips.starts, geo.centre(trips.starts)) / _CELL_KM)
    cells, cell_of = geo.distinct_places(grid)
    pairs = KDTree(cells).query_pairs(LONELY_KM / _CELL_KM, output_type="ndarray").T
    links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(cells),) * 2)
    labels = connected_components(links, directed=False)[1][cell_of]
    return np.argsort(-np.bincount(labels), kind="stable").argsort()[labels] + 1


def of_town(trips: Trips, town: int | None) -> tuple[Trips, int]:
    """Return the trips that start in a town, and how many others there are.

    With None, all are kept, and a warning lists the towns if there are several.
    """
    numbers = town_numbers(trips)
    if town is None:
        if np.mean(numbers == 2) >= LEAST_SHARE and np.sum(numbers == 2) > 1:
            warnings.warn(
                f"The trips lie in several towns, which are taken as one city: "
                f"{_listed(trips, numbers)}. To keep one, pass town=1 (--town 1).",
                stacklevel=3,
            )
        return trips, 0
    if town > numbers.max():
        raise AcboValueError(
            f"There is no town {town}. The trips lie in {_listed(trips, numbers)}."
        )
    kept = numbers == town
    per_trip = ("times", "starts", "ends", "start_rows", "labels", "durations")
    parts = {name: part[kept] for name in per_trip if (part := getattr(trips, name)) is not None}
    return replace(trips, **parts), int((~kept).sum())


def _listed(trips: Trips, numbers: Ints) -> str:
    shares = pd.Series(numbers).value_counts(normalize=True).sort_index()
    named = shares[shares >= LEAST_SHARE].iloc[:_MOST_NAMED]
    towns = [
        "town {} near {:.2f}, {:.2f} ({:.0%})".format(
            n, *geo.centre(trips.starts[numbers == n]), share
        )
        for n, share in named.items()
    ]
    return "; ".join([*towns, *["and smaller places"] * (len(named) < len(shares))])
