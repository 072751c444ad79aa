"""Finds each trip's station in a station table, by whichever of its columns the trips refer to."""

import warnings

import numpy as np
import pandas as pd

from acbo_envs.graph import Ints
from acbo_envs.tables._headings import SPARE
from acbo_envs.tables._numbers import parse_ids
from acbo_envs.tables._table import Table


def station_rows(table: Table, end: str, stations: pd.DataFrame) -> Ints:
    """Each trip's row of ``stations``, or -1. ``end`` is "start" or "end"."""
    if not table.has(field := f"{end}_station"):
        return np.full(len(table.cells), -1)
    ids, keys = parse_ids(table.cells[field]), _key_columns(stations)
    by_name = _rows(ids, stations["name"])
    if table.has(f"{field}_name"):
        names = parse_ids(table.cells[f"{field}_name"])
        named = max((_rows(names, stations[key]) for key in keys), key=_share)
        by_name = np.where(named < 0, by_name, named)

    def merit(key: str) -> float:
        """Numbers can match by chance, and then the names contradict them."""
        rows = _rows(ids, stations[key])
        return _share(rows) - 2 * np.mean((rows >= 0) & (by_name >= 0) & (rows != by_name))

    key, usual = "id", merit("id") if len(ids) else 1
    if usual < 0.9 and merit(best := max(keys, key=merit)) > max(usual + 0.1, 0.5):
        key = best
        if _share(by_name) == 0 and end == "start":
            warnings.warn(
                f"{table.name}: {table.headings[field]} fits the station table's column "
                f"{key.removeprefix(SPARE)!r} best, so that is used.",
                stacklevel=2,
            )
    elif usual < 0:
        return by_name
    rows = _rows(ids, stations[key])
    return np.where(rows < 0, by_name, rows)


def what_was_tried(table: Table, stations: pd.DataFrame) -> str:
    own = [name for field, name in table.headings.items() if "_station" in field]
    keys = [key.removeprefix(SPARE) for key in _key_columns(stations)]
    return (
        f"The trips' columns {own} were looked up in the station table's {keys[2:] or keys}. Is it "
        "the table of the same system and period?"
    )


def _key_columns(stations: pd.DataFrame) -> list[str]:
    """Those that nearly always tell stations apart."""
    spare = {name: cells.dropna() for name, cells in stations.items() if name.startswith(SPARE)}
    filled = {name: cells[cells != ""] for name, cells in spare.items()}
    distinct = [name for name, cells in filled.items() if cells.nunique() > 0.9 * len(cells)]
    return ["id", "name", *distinct]


def _rows(ids: pd.Series, keys: pd.Series) -> Ints:
    """For categorical ``ids``. An exact match goes before one that differs in case."""
    exact = {key: row for row, key in reversed(list(enumerate(keys))) if key and key == key}
    loose = {key.casefold(): row for key, row in exact.items()}
    rows = [exact.get(key, loose.get(key.casefold(), -1)) for key in ids.cat.categories]
    return np.array(rows, dtype=np.int64)[ids.cat.codes.to_numpy()]


def _share(rows: Ints) -> float:
    return np.count_nonzero(rows >= 0) / max(len(rows), 1)
