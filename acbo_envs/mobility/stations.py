"""Which stations become depots: each real place where trips start, once."""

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

SAME_SPOT_KM, SAME_PLACE_KM, SAME_SITE_KM = 0.001, 0.03, 0.2
LONELY_KM = 10
STARTS_OF_A_SITE = 10  # from one very spot
_POSITION = ["latitude", "longitude"]


def station_depots(
    trips: Trips, places: Floats, origins: Ints
) -> tuple[pd.DataFrame | None, pd.DataFrame | None, dict[str, int]]:
    """The depots, and all stations with their depot's row or -1; both None for a dockless system.
    Then how many stations were changed, by cause.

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
    stray = _strays(points, sites["starts"].to_numpy())
    depots = _merged(sites[~stray], points[~stray])
    changes["left out, since they lie far from all others"] = int(stray.sum())
    changes["merged into another at the same place"] = int((~stray).sum()) - len(depots)
    stations = sites if trips.stations is None else trips.stations
    stations = stations.assign(depot=_depot_rows(stations, depots))
    return depots, stations, {cause: count for cause, count in changes.items() if count}


def known_stations(trips: Trips, places: Floats, origins: Ints) -> pd.DataFrame | None:
    """The station table, or else what the trips say of their stations."""
    if trips.stations is None and trips.labels is not None and _is_docked(trips.labels):
        return _visited_sites(trips.labels, trips.times, places, origins)[0]
    return trips.stations


def towns(points: Floats) -> Ints:
    """A label for each depot. Over ``LONELY_KM`` lie between any two with different labels."""
    return connected_components(cdist(points, points) <= LONELY_KM, directed=False)[1]


def distant(points: Floats) -> np.ndarray:
    """Which depots are in a town of one, or of under a tenth of all, unless most are."""
    labels = towns(points)
    small = np.bincount(labels)[labels] < max(len(points) / 10, 2)
    return small & (small.mean() < 0.5)


def _depot_rows(stations: pd.DataFrame, depots: pd.DataFrame) -> Ints:
    """A rack without trips belongs to a depot nearby that has its name."""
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
        busy = np.bincount(origins[unlisted], minlength=len(places)) >= STARTS_OF_A_SITE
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
    points, sites = geo.to_km(places, geo.centre(places))[place], []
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
    # The bare id belongs to the site that had it last.
    number = table.groupby("id")["last"].rank(method="first", ascending=False).astype(int)
    table["id"] = table["id"].where(number == 1, table["id"] + " (" + number.astype(str) + ")")
    return table.assign(docks=np.nan), changes


def _sites(points: Floats, starts: Ints) -> Iterator[tuple[int, np.ndarray]]:
    """One id's sites, the busiest first: the spot in the middle, and which spots belong to it.

    A further site needs a tenth of the id's starts and at least two, or ten from one very spot.
    That tells a move from a bad GPS fix.
    """
    left = np.ones(len(points), dtype=bool)
    _, cell = np.unique(np.floor(points / SAME_SITE_KM) @ [1, 1j], return_inverse=True)
    while left.any():
        busiest = left & (cell == np.bincount(cell, starts * left).argmax())
        members = left & (np.hypot(*(points - points[busiest].mean(axis=0)).T) < SAME_SITE_KM)
        members |= busiest
        enough = starts[members].sum() >= max(starts.sum() / 10, 2)
        if not (left.all() or enough or starts[members].max() >= STARTS_OF_A_SITE):
            return
        middle = np.median(points[members].repeat(starts[members], axis=0), axis=0)
        yield int(np.where(members, np.hypot(*(points - middle).T), np.inf).argmin()), members
        left &= ~members


def _strays(points: Floats, starts: Ints) -> np.ndarray:
    lonely = KDTree(points).query(points, [2])[0][:, 0] > LONELY_KM
    stray = (np.hypot(*points.T) > geo.CITY_KM) | (lonely & (starts <= max(starts.sum() / 1000, 1)))
    return stray & ~stray.all()


def _merged(sites: pd.DataFrame, points: Floats) -> pd.DataFrame:
    """Stations at one place, or near each other under one name, become one at the busiest."""
    names = np.array([plain(name) for name in sites["name"]])
    a, b = KDTree(points).query_pairs(SAME_SITE_KM, output_type="ndarray").T
    gaps, (first, last, docks) = (
        np.hypot(*(points[a] - points[b]).T),
        sites[["first", "last", "docks"]].to_numpy().T,
    )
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
        for column, value in _as_one(members).items():
            depots.at[members["starts"].idxmax(), column] = value
    return depots[["id", "name", *_POSITION, "docks", "former_ids"]].reset_index(drop=True)


def _as_one(members: pd.DataFrame) -> dict[str, object]:
    """The id and name of the busiest that was not replaced, and the docks of all those."""
    replaced = members["last"] < min(members["first"].max(), members["last"].max() - DAY)
    present = members[~replaced].sort_values("starts", ascending=False, kind="stable")
    docks = present.groupby(_POSITION)["docks"].max().sum(min_count=1)
    return {
        "id": present["id"].iloc[0],
        "name": present["name"].iloc[0],
        "docks": members["docks"].max() if np.isnan(docks) else docks,
        "former_ids": tuple(members["id"].drop(present.index[0])),
    }
