"""Where the bikes are now: a GBFS ``station_status`` file, or a table."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from acbo_envs.graph import Floats, Ints, counted
from acbo_envs.mobility.readers import lookup, names
from acbo_envs.mobility.readers.fields import checked_mapping, require
from acbo_envs.tables.numbers import parse_ids, parse_numbers
from acbo_envs.tables.reading import read_tables
from acbo_envs.tables.table import Table

_MOST_BIKES = 10**6
_FLAGS = dict.fromkeys(["true", "yes", "1", "1.0"], 1.0) | dict.fromkeys(
    ["false", "no", "0", "0.0"], 0.0
)


def read_stock(
    source: Any,
    depots: pd.DataFrame,
    merged: Mapping[str, str],
    mapping: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """A row per depot: its bikes, and its free_docks and whether it is open, or NaN if not said.

    Args:
        merged: As in ``City``.
    """
    table = _only_table(read_tables(source, [names.STOCK], checked_mapping(mapping)))
    keys = _keys(table)
    found = pd.DataFrame(
        {
            "bikes": _counts(table, "stock_bikes"),
            "free_docks": _counts(table, "stock_free_docks"),
            "open": np.fmin(_flags(table, "stock_installed"), _flags(table, "stock_renting")),
        }
    )
    if not (found["free_docks"] > 0).any():  # systems without docks write 0
        found["free_docks"] = np.nan
    rows = _depot_rows(table, keys, depots, merged)
    _report_unknown(
        table, keys[rows < 0], int(found["bikes"][rows < 0].sum()), found["bikes"].sum()
    )
    by_depot = found.groupby(rows)
    stock = by_depot.sum(min_count=1).reindex(range(len(depots)))
    if (absent := stock["bikes"].isna()).any():
        is_feed = found["open"].notna().any()  # which lists every station that exists
        stock.loc[absent, "open"] = 0 if is_feed else np.nan
        warnings.warn(
            f"{table.name} has no row for {counted(absent.sum(), 'station')}"
            f"{_such_as(depots['id'][absent])}, taken to be {'closed' if is_feed else 'empty'}.",
            stacklevel=3,
        )
    return stock.assign(bikes=stock["bikes"].fillna(0).astype(np.int64))


def _only_table(tables: list[Table]) -> Table:
    """A feed's folder has other files too."""
    first, *others = [table for table in tables if table.has("stock_bikes")] or tables[:1]
    if others:
        raise ValueError(f"Both {first.name} and {others[0].name} give a stock. Pass only one.")
    require(first, "stock_bikes", "stock_name" if first.has("stock_name") else "stock_station")
    if first.overlong:
        raise ValueError(
            f"{first.name}, line {first.overlong[0]}, has more cells than the header. Correct it."
        )
    return first


def _keys(table: Table) -> pd.Series:
    keys = parse_ids(table.cells["stock_station" if table.has("stock_station") else "stock_name"])
    if (again := keys.duplicated() & (keys != "")).any():
        raise ValueError(
            f"{table.name} lists the station {keys[again].iloc[0]!r} again on line "
            f"{keys.index[again][0]}. A stock has one row for each station, at one time."
        )
    return keys


def _counts(table: Table, field: str) -> Floats:
    if not table.has(field):
        return np.full(len(table.cells), np.nan)
    cells = table.cells[field]
    counts = parse_numbers(cells.str.replace(r"^([1-9]\d{0,2})[, ](\d{3})$", r"\1\2", regex=True))
    bad = ~((counts >= 0) & (counts <= _MOST_BIKES) & (counts % 1 == 0))
    if field == "stock_bikes" and bad.any():
        raise ValueError(
            f"{table.name}, line {cells.index[bad][0]}: {table.headings[field]} is "
            f"{cells[bad].iloc[0]!r}, which is no count of bikes. Correct or remove the line."
        )
    return np.where(bad, np.nan, counts)


def _flags(table: Table, field: str) -> Floats:
    cells = table.cells.get(field, pd.Series("", table.cells.index))
    return np.array([_FLAGS.get(cell.casefold(), np.nan) for cell in cells])


def _depot_rows(
    table: Table, keys: pd.Series, depots: pd.DataFrame, merged: Mapping[str, str]
) -> Ints:
    """By the same rules as a trip's station."""
    ids, fields = depots["id"].tolist(), {"end_station": keys.astype(str)}
    known = pd.concat([depots[["id", "name"]], pd.DataFrame({"id": list(merged), "name": ""})])
    if table.has("stock_name"):
        fields["end_station_name"] = table.cells["stock_name"]
    as_trips = Table(table.name, pd.DataFrame(fields), table.headings, table.sample)
    depot_of = np.array([*range(len(ids)), *map(ids.index, merged.values()), -1])
    return depot_of[lookup.station_rows(as_trips, "end", known.reset_index(drop=True))]


def _report_unknown(table: Table, keys: pd.Series, bikes: int, total: float) -> None:
    unknown = f"{counted(len(keys), 'station')}{_such_as(keys)} that no trip starts at"
    if not total:
        raise ValueError(f"{table.name} has no bikes at all. Is it the right file?")
    if bikes > total / 2:
        raise ValueError(
            f"Most bikes in {table.name} are at {unknown}. If its ids are not the trips', pass "
            "the feed's station_information.json as the station table (--stations)."
        )
    if len(keys):
        warnings.warn(
            f"{table.name} has {counted(bikes, 'bike')} at {unknown}. They stay there, and are "
            "not part of the plan.",
            stacklevel=4,
        )


def _such_as(ids: pd.Series) -> str:
    return f" ({', '.join(map(repr, ids.iloc[:3]))}{', …' * (len(ids) > 3)})"
