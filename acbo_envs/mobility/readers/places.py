"""Reads station and depot tables."""

import re
import shlex
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs.graph import AcboValueError, counted
from acbo_envs.mobility.readers import gbfs, names
from acbo_envs.mobility.readers.fields import read_city_tables, require
from acbo_envs.mobility.readers.positions import locates, parse_positions
from acbo_envs.tables.headings import SPARE, plain
from acbo_envs.tables.numbers import parse_ids, parse_numbers, written_ids
from acbo_envs.tables.table import Table

# Columns that identify our own outputs: plan.csv, moves.csv and recommended-depots.csv.
_OUTPUT_COLUMNS = {"bikes", "change", "truck"}
_LIKE_DOCKS = (
    "dock|rack(?!ing)|capac|kapa|slot|stands|spaces|spots|bays|locks|size|places|bornes|bornettes|"
    "plazas|bases|anclaje|platze|plaetze|plasser"
)
_NOT_ALL_DOCKS = "avail|free|empty|disabled|dispon|libre|frei|ledig|id$"


def read_stations(source: Any, mapping: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Return id, name, latitude, longitude, docks, ``gbfs.traits``, and other columns as text.

    Of rows with the same id, the last one counts.
    """
    return stations_in(read_city_tables(source, [names.STATIONS], mapping))


def lists_stations(table: Table) -> bool:
    """Return whether a table lists stations, and is neither a vehicle list nor our own output."""
    headings = set(table.sample.columns)
    ours = {"id", "name", "latitude", "longitude"} < headings and headings & _OUTPUT_COLUMNS
    return locates(table, "station") and not (ours or lists_vehicles(table))


def lists_vehicles(table: Table) -> bool:
    return not {"vehicleid", "bikeid"}.isdisjoint(map(plain, table.sample.columns))


def stations_in(tables: Sequence[Table]) -> pd.DataFrame:
    listed = list(filter(lists_stations, tables))  # a feed has other files too
    stations = pd.concat(map(_stations, listed or tables))
    if repeated := stations["id"][stations["id"].duplicated()].unique().tolist():
        warnings.warn(
            f"The station table has {counted(len(repeated), 'id')} more than once "
            f"({', '.join(repeated[:10])}); the last row of each is used.",
            stacklevel=3,
        )
    return stations.drop_duplicates("id", keep="last").reset_index(drop=True)


def _stations(table: Table) -> pd.DataFrame:
    named = table.has("station_name") and not table.has("station_id")
    places = _places(table, "station", key := "station_name" if named else "station_id")
    spare = {field: _ids(table, field) for field in table.cells if field.startswith(SPARE)}
    places = pd.concat([places.assign(id=_ids(table, key)), pd.DataFrame(spare)], axis=1)
    usable = places["latitude"].notna() & (places["id"] != "")
    usable &= (places["latitude"] != 0) | (places["longitude"] != 0)
    if not usable.any():
        raise AcboValueError(f"{table.name} has no row with an id and readable coordinates.")
    if bad := [*places.index[~usable], *table.overlong]:
        warnings.warn(
            f"{table.name}: left out {counted(len(bad), 'station')} without an id or readable "
            f"coordinates, or at 0, 0; the first is on line {min(bad)}.",
            stacklevel=2,
        )
    return places[usable]


def read_depots(source: Any, mapping: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Return the columns id, name, latitude, longitude, docks, ``gbfs.traits``, numbered (whether
    the id is only the row number) and, if the file fills it, region.

    They are in file order. A bad row is an error, since leaving it out would renumber the actions.
    """
    depots = pd.concat(map(_depots, read_city_tables(source, [names.DEPOTS], mapping)))
    if "region" in depots and (blank := depots["region"].fillna("") == "").any():
        raise AcboValueError(
            f"The depot on line {depots.index[blank][0]} has no region. Give every depot one, "
            "or remove the column."
        )
    depots = depots.reset_index(drop=True)
    numbers = pd.Series(list(map(str, depots.index)))
    return depots.assign(id=depots.get("id", numbers).fillna(numbers), numbered="id" not in depots)


def _depots(table: Table) -> pd.DataFrame:
    places = _places(table, "depot")
    if bad := [*places.index[places["latitude"].isna()], *table.overlong]:
        cells = table.cells.reindex([min(bad)]).filter(regex="latitude|longitude|point")
        found = cells.iloc[0].dropna().tolist() or "more cells than the header"
        raise AcboValueError(
            f"{table.name}, line {min(bad)}: expected a latitude and a longitude in degrees, "
            f"found {found}. Correct or remove the line."
        )
    if table.has("depot_id"):
        places["id"] = _ids(table, "depot_id")
    if not table.has("depot_name") and plain(table.headings.get("depot_id", "")) == "name":
        places["name"] = places["id"]
    if table.has("depot_region") and _ids(table, "depot_region").ne("").any():
        places["region"] = parse_ids(table.cells["depot_region"]).astype(str)
    return places


def _ids(table: Table, field: str) -> pd.Series:
    return written_ids(table.cells[field]).astype(str)


def _places(table: Table, kind: str, *also: str) -> pd.DataFrame:
    if lists_vehicles(table):
        raise AcboValueError(
            f"{table.name} lists vehicles, and not {kind}s. Of a GBFS feed, pass "
            "station_information.json."
        )
    require(
        table, *also, *([] if locates(table, kind) else [f"{kind}_latitude", f"{kind}_longitude"])
    )
    if table.cells.empty:
        raise AcboValueError(f"{table.name} has a header but no rows. Export it again.")
    positions = parse_positions(table.name, table.cells, kind)
    places = pd.DataFrame(positions, table.cells.index, ["latitude", "longitude"])
    places["name"] = _ids(table, f"{kind}_name") if table.has(f"{kind}_name") else ""
    docks = parse_numbers(table.cells[f"{kind}_docks"]) if table.has(f"{kind}_docks") else np.nan
    places["docks"] = np.where(docks >= 1, np.floor(docks), np.nan)  # feeds write 0 for unknown
    if places["docks"].isna().all():
        _suggest_docks(table, kind)
    traits = gbfs.traits(table, kind)
    places["docks"] = places["docks"].mask(traits["valet"])  # an attendant takes any number
    return places.join(traits)


def _suggest_docks(table: Table, kind: str) -> None:
    for heading, cells in table.sample.items():
        name = plain(str(heading))
        if not re.search(_LIKE_DOCKS, name) or re.search(_NOT_ALL_DOCKS, name):
            continue
        counts = pd.to_numeric(cells[cells != ""], errors="coerce")
        if (counts % 1 == 0).all() and counts.max() > 1:
            mapping = {f"{kind}_docks": heading}
            flag = shlex.quote(f"{kind}_docks={heading}")
            warnings.warn(
                f"{table.name}: the column {heading!r} is not used. If it counts the docks, pass "
                f"--column {flag} (in Python, columns={mapping}).",
                stacklevel=2,
            )
            return
