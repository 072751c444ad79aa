"""Station and depot tables."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs.mobility.readers import columns
from acbo_envs.mobility.readers.numbers import parse_ids, parse_positions
from acbo_envs.mobility.readers.tables import Table, read_tables


def read_stations(source: Any, mapping: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Columns id, name, latitude and longitude. Of rows with the same id, the last one counts."""
    parts = []
    for table in read_tables(source, columns.STATIONS, mapping):
        key = (
            "station_name"
            if table.has("station_name") and not table.has("station_id")
            else "station_id"
        )
        table.require(key)
        places = _places(table, "station").assign(id=parse_ids(table.cells[key]))
        places["name"] = parse_ids(table.cells.get("station_name", table.cells[key]))
        usable = places["latitude"].notna() & (places["id"] != "")
        if not usable.any():
            raise ValueError(f"{table.name} has no row with an id and readable coordinates.")
        if bad := [*places.index[~usable], *table.overlong]:
            warnings.warn(
                f"{table.name}: left out {len(bad)} stations without an id or readable "
                f"coordinates, the first on line {min(bad)}.",
                stacklevel=2,
            )
        parts.append(places[usable])
    stations = pd.concat(parts)
    if repeated := stations["id"][stations["id"].duplicated()].unique().tolist():
        warnings.warn(
            f"{len(repeated)} station ids occur more than once ({', '.join(repeated[:10])}); "
            "the last row of each is used.",
            stacklevel=2,
        )
    return stations.drop_duplicates("id", keep="last").reset_index(drop=True)


def read_depots(source: Any, mapping: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Columns id, latitude, longitude and, if the file fills it, region; in file order.

    A bad row is an error, because leaving it out would renumber the actions.
    """
    parts = []
    for table in read_tables(source, columns.DEPOTS, mapping):
        places = _places(table, "depot")
        if bad := [*places.index[places["latitude"].isna()], *table.overlong]:
            cells = table.cells.reindex([min(bad)])[["depot_latitude", "depot_longitude"]]
            found = cells.iloc[0].dropna().tolist() or "more cells than the header"
            raise ValueError(
                f"{table.name}, line {min(bad)}: expected a latitude and a longitude in degrees, "
                f"found {found}. Correct or remove the line."
            )
        if table.has("depot_id"):
            places["id"] = parse_ids(table.cells["depot_id"])
        if (
            table.has("depot_region")
            and (regions := parse_ids(table.cells["depot_region"])).ne("").any()
        ):
            places["region"] = regions
        parts.append(places)
    depots = pd.concat(parts)
    if "region" in depots and (blank := depots["region"].fillna("") == "").any():
        raise ValueError(
            f"The depot on line {depots.index[blank][0]} has no region. Give every depot one, "
            "or remove the column."
        )
    depots = depots.reset_index(drop=True)
    numbers = pd.Series(np.arange(len(depots)), dtype="str")
    return depots.assign(id=depots.get("id", numbers).fillna(numbers))


def _places(table: Table, kind: str) -> pd.DataFrame:
    fields = f"{kind}_latitude", f"{kind}_longitude"
    table.require(*fields)
    if table.cells.empty:
        raise ValueError(f"{table.name} has a header but no rows. Export it again.")
    positions = parse_positions(table.name, *(table.cells[field] for field in fields))
    return pd.DataFrame(positions, table.cells.index, ["latitude", "longitude"])
