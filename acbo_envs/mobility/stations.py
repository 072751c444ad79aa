"""Turns stations into depots: one for each physical place where trips start."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from acbo_envs.graph import Floats, Ints
from acbo_envs.mobility import geo
from acbo_envs.mobility.readers.trips import Trips
from acbo_envs.tables.dates import DAY
from acbo_envs.tables.headings import plain

SAME_SPOT_KM = 0.001  # stations this close merge, even if both have docks in use at the same time
SAME_PLACE_KM = 0.03  # other stations this close merge
SAME_SITE_KM = 0.2  # a site's radius: namesakes within it merge, and an id splits beyond it
LONELY_KM = 10  # a station further than this from all others is isolated
MIN_SITE_STARTS = 10  # this many starts at identical coordinates show a real site
_POSITION = ["latitude", "longitude"]


def station_depots(
    trips: Trips, places: Floats, origins: Ints
) -> tuple[pd.DataFrame | None, pd.DataFrame | None, dict[str, int]]:
    """Return the depots, all stations with their depot's row or -1, and the counts of changed
    stations by cause. Both tables are None for a dockless system.

    Args:
        places, origins: The distinct starting positions, and each trip's row among them.
    """
    if trips.stations is not None:
        sites, changes = _listed_sites(trips, trips.stations, places, origins)
    elif trips.labels is not None and _is_docked(trips.labels):
        sites, changes = _visited_sites(trips.labels, trips.times, places, origins)
    else:
        return None, None, {}
    points = geo.to_km(sites[_POSITION].to_numpy(), geo.centre(trips.starts))
    outlier = _outliers(points, sites["starts"].to_numpy())
    depots = _merged(sites[~outlier], points[~outlier])
    changes["left out, since they lie far from all others"] = int(outlier.sum())
    changes["merged into another at the same place"] = int((~outlier).sum()) - len(depots)
    stations = sites if trips.stations is None else trips.stations
    stations = stations.assign(depot=_depot_rows(stations, depots))
    return depots, stations, {cause: count for cause, count in changes.items() if count}


def known_stations(trips: Trips, places: Floats, origins: Ints) -> pd.DataFrame | None:
    """Return the station table, or else the stations inferred from the trips."""
    if trips.stations is None and trips.labels is not None and _is_docked(trips.labels):
        return _visited_sites(trips.labels, trips.times, places, origins)[0]
    return trips.stations


def towns(points: Floats) -> Ints:
    """Label the depots by single-linkage cluster: different towns are over ``LONELY_KM`` apart."""
    return connected_components(cdist(points, points) <= LONELY_KM, directed=False)[1]


def distant(points: Floats) -> np.ndarray:
    """Flag the depots in a town of one, or of under a tenth of all, unless half or more are."""
    labels = towns(points)
    small = np.bincount(labels)[labels] < max(len(points) / 10, 2)
    return small & (small.mean() < 0.5)


def _depot_rows(stations: pd.DataFrame, depots: pd.DataFrame) -> Ints:
    """Return each station's depot, or -1. One without trips joins a nearby depot of its name."""
    own = {name: row for row, name in enumerate(depots["id"])}
    own |= {name: row for row, names in enumerate(depots["former_ids"]) for name in names}
    nearest, km = geo.nearest_with_km(stations[_POSITION].to_numpy(), depots[_POSITION].to_numpy())
    names = stations["name"].map(plain).to_numpy()
    same = (
        (km <= SAME_SITE_KM)
        & (names != "")
        & (names == depots["name"].map(plain).to_numpy()[nearest])
    )
    rows = np.array([own.get(name, -1) for name in stations["id"]])
    return np.where((rows < 0) & same, nearest, rows)


def _is_docked(labels: pd.DataFrame) -> bool:
    at_start, at_end = ((labels[f"{end}_station"] != "").mean() for end in ("start", "end"))
    return bool(at_start > 0 and at_start + at_end >= 1)


def _listed_sites(
    trips: Trips, stations: pd.DataFrame, places: Floats, origins: Ints
) -> tuple[pd.DataFrame, dict[str, int]]:
    rows = np.full(len(origins), -1) if trips.start_rows is None else trips.start_rows
    changes = {}
    if (unlisted := rows < 0).any():
        nearest = geo.nearest(places, positions := stations[_POSITION].to_numpy())
        rows = np.where(unlisted, nearest[origins], rows)
        offsets = geo.to_km(places, places[0]) - geo.to_km(positions[nearest], places[0])
        busy = np.bincount(origins[unlisted], minlength=len(places)) >= MIN_SITE_STARTS
        missing = int(np.sum(busy & (np.hypot(*offsets.T) > SAME_SITE_KM)))
        changes["missing from the station table, though trips keep starting there"] = missing
    use = pd.Series(trips.times).groupby(rows).agg(starts="size", first="min", last="max")
    sites = stations[["id", "name", *_POSITION, "docks"]].join(use, how="inner")
    return sites, changes | {"left out, since no trip starts there": len(stations) - len(sites)}


def _visited_sites(
    labels: pd.DataFrame, times: Floats, places: Floats, origins: Ints
) -> tuple[pd.DataFrame, dict[str, int]]:
    ids, names = labels["start_station"].array, labels["start_station_name"].array
    visits = pd.DataFrame({"time": times, "name": names.codes})
    spots = visits.groupby(ids.codes.astype(np.int64) * len(places) + origins).agg(
        starts=("time", "size"), first=("time", "min"), last=("time", "max"), name=("name", "last")
    )
    station, place = np.divmod(spots.index.to_numpy(), len(places))
    starts, first, last, name = (spots[column].to_numpy() for column in spots)
    points = geo.to_km(places, geo.centre(places))[place]
    sites = []
    for own in np.split(np.arange(len(spots)), np.flatnonzero(np.diff(station)) + 1):
        if not (label := ids.categories[station[own[0]]]):
            continue
        for middle, members in _sites(points[own], starts[own]):
            spot, near = own[middle], own[members]
            site = [label, names.categories[name[spot]]]
            site += [*places[place[spot]], starts[near].sum(), first[near].min(), last[near].max()]
            sites.append(site)
    table = pd.DataFrame(sites, columns=["id", "name", *_POSITION, "starts", "first", "last"])
    started = set(ids.unique()) - {""}
    changes = {
        "left out, since no trip starts there": len(
            set(labels["end_station"].unique()) - started - {""}
        ),
        "added, since one id stands for places far apart": len(table) - len(started),
    }
    table = table.sort_values("id", key=lambda ids: ids.str.zfill(40), kind="stable")
    # The site that used an id last keeps it. Earlier ones get a suffix, such as " (2)".
    number = table.groupby("id")["last"].rank(method="first", ascending=False).astype(int)
    table["id"] = table["id"].where(number == 1, table["id"] + " (" + number.astype(str) + ")")
    return table.assign(docks=np.nan), changes


def _sites(points: Floats, starts: Ints) -> Iterator[tuple[int, np.ndarray]]:
    """Yield one id's sites, the busiest first, as the central position and a mask of members.

    A further site needs a tenth of the id's starts and at least two, or ten at identical
    coordinates. That tells a relocated station from a bad GPS fix.
    """
    left = np.ones(len(points), dtype=bool)
    _, cell = np.unique(np.floor(points / SAME_SITE_KM) @ [1, 1j], return_inverse=True)
    while left.any():
        busiest = left & (cell == np.bincount(cell, starts * left).argmax())
        members = left & (np.hypot(*(points - points[busiest].mean(axis=0)).T) < SAME_SITE_KM)
        members |= busiest
        enough = starts[members].sum() >= max(starts.sum() / 10, 2)
        if not (left.all() or enough or starts[members].max() >= MIN_SITE_STARTS):
            return
        middle = np.median(points[members].repeat(starts[members], axis=0), axis=0)
        yield int(np.where(members, np.hypot(*(points - middle).T), np.inf).argmin()), members
        left &= ~members


def _outliers(points: Floats, starts: Ints) -> np.ndarray:
    isolated = KDTree(points).query(points, [2])[0][:, 0] > LONELY_KM
    rarely_used = starts <= max(starts.sum() / 1000, 1)
    outlier = (np.hypot(*points.T) > geo.CITY_KM) | (isolated & rarely_used)
    return outlier & ~outlier.all()


def _merged(sites: pd.DataFrame, points: Floats) -> pd.DataFrame:
    """Merge stations at one place, or near each other under one name, at the busiest of them."""
    names = np.array([plain(name) for name in sites["name"]])
    a, b = KDTree(points).query_pairs(SAME_SITE_KM, output_type="ndarray").T
    gaps = np.hypot(*(points[a] - points[b]).T)
    first, last, docks = sites[["first", "last", "docks"]].to_numpy().T
    # Two rows of docks that are in use side by side are two stations, however close.
    neighbours = (first[a] < last[b]) & (first[b] < last[a]) & (docks[a] + docks[b] > 0)
    same = gaps <= np.where(neighbours, SAME_SPOT_KM, SAME_PLACE_KM)
    same |= (names[a] == names[b]) & (names[a] != "")
    links = coo_array((np.ones(same.sum()), (a[same], b[same])), shape=(len(points),) * 2)
    sites = sites.reset_index(drop=True).assign(former_ids=[()] * len(sites))
    group = connected_components(links, directed=False)[1]
    depots = sites.loc[np.sort(sites.groupby(group)["starts"].idxmax())].copy()
    shared = np.bincount(group)[group] > 1
    for _, members in sites[shared].groupby(group[shared]):
        for column, value in _merged_fields(members).items():
            depots.at[members["starts"].idxmax(), column] = value
    return depots[["id", "name", *_POSITION, "docks", "former_ids"]].reset_index(drop=True)


def _merged_fields(members: pd.DataFrame) -> dict[str, object]:
    """Return the id and name of the busiest station still in use, and the docks of all in use."""
    replaced = members["last"] < min(members["first"].max(), members["last"].max() - DAY)
    present = members[~replaced].sort_values("starts", ascending=False, kind="stable")
    docks = present.groupby(_POSITION)["docks"].max().sum(min_count=1)
    return {
        "id": present["id"].iloc[0],
        "name": present["name"].iloc[0],
        "docks": members["docks"].max() if np.isnan(docks) else docks,
        "former_ids": tuple(members["id"].drop(present.index[0])),
    }
