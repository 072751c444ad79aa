"""Where the bikes are now: a GBFS ``station_status`` file, its feed's folder, or a table."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from acbo_envs.graph import AcboValueError, Floats, Ints, counted
from acbo_envs.mobility.readers import gbfs, lookup, names
from acbo_envs.mobility.readers.fields import read_city_tables, require
from acbo_envs.mobility.readers.places import lists_vehicles
from acbo_envs.mobility.readers.positions import locates, parse_positions
from acbo_envs.tables.numbers import parse_ids, parse_numbers, written_ids
from acbo_envs.tables.table import Table

FLAGS = ["installed", "renting", "returning"]
_MOST_BIKES = 10**6


class Stock(NamedTuple):
    """The contents of a stock file.

    Attributes:
        stations: A row per station: id, name, bikes, free_docks, the ``FLAGS`` as 1 or 0,
            latitude, longitude, and ``gbfs.traits``. A number that it does not give is NaN.
    """

    name: str
    stations: pd.DataFrame

    @property
    def is_feed(self) -> bool:
        """Whether it has GBFS status flags. Such a feed lists every station that exists."""
        return bool(self.stations[FLAGS].notna().any(axis=None))

    def rows_in(self, known: pd.DataFrame) -> Ints:
        """Return each station's row in ``known``, or -1, matched as a trip's station is."""
        ids = self.stations["id"]
        cells = pd.DataFrame({"start_station": ids, "start_station_name": self.stations["name"]})
        as_trips = Table(self.name, cells, {"start_station": "the stock's ids"}, cells)
        rows = lookup.station_rows(as_trips, "start", known)
        # A stock lists a station once, so if it has both 1.1 and 1.10, only exact matches count.
        ambiguous = parse_ids(ids).duplicated(keep=False) & (ids != "")
        return np.where(ambiguous & ~ids.isin(known["id"]), -1, rows)

    def warn_of_unlisted(self, ids: pd.Series) -> None:
        if len(ids):
            warnings.warn(
                f"{self.name} has no row for {some_stations(ids)}, taken to be "
                f"{'closed' if self.is_feed else 'empty'}.",
                stacklevel=4,
            )


def read_racks(
    source: Any, mapping: Mapping[str, str] | None = None, last_trip: float = 0.0
) -> Stock:
    """Read a stock file. ``last_trip``, in seconds since 1970, serves to detect stale counts."""
    feed = read_city_tables(source, [names.STOCK], mapping)
    table = _only_table(feed)
    ids = _ids(table)
    other_vehicles, other_docks = gbfs.other_vehicles(table, feed)
    stations = _descriptions(table, feed, ids).assign(
        id=ids,
        bikes=np.maximum(_counts(table, "stock_bikes") - other_vehicles, 0).astype(np.int64),
        free_docks=np.maximum(_counts(table, "stock_free_docks") - other_docks, 0),
        **{flag: gbfs.flags(table, f"stock_{flag}") for flag in FLAGS},
    )
    if not stations["bikes"].any():
        raise AcboValueError(f"{table.name} has no bikes at all. Is it the right file?")
    if not (stations["free_docks"] > 0).any():  # systems without docks write 0
        stations["free_docks"] = np.nan
    if (stale := gbfs.stale(table, last_trip) & (stations["installed"] != 0)).any():
        warnings.warn(
            f"{table.name}: the {table.headings['stock_reported']} of {some_stations(ids[stale])} "
            "is stale: over a day before the feed's time or the last trip. Those counts are used, "
            "and may be wrong.",
            stacklevel=2,
        )
    return Stock(table.name, stations.reset_index(drop=True))


def read_stock(
    source: Any,
    depots: pd.DataFrame,
    merged: Mapping[str, str],
    mapping: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Return a row per depot: bikes, free_docks and open, the last two NaN if not stated.

    The values are the file's own, matched by id and name. A plan also considers opening hours.

    Args:
        merged: As in ``City``.
    """
    stock = read_racks(source, mapping)
    known = depots_as_stations(depots, merged)
    racks = stock.stations.assign(depot=np.append(known["depot"], -1)[stock.rows_in(known)])
    racks["open"] = np.fmin(racks["installed"], racks["renting"])
    report_left_out(stock.name, racks.assign(distant=False))
    sums = racks.groupby("depot")[["bikes", "free_docks", "open"]].sum(min_count=1)
    sums = sums.reindex(range(len(depots))).reset_index(drop=True)
    unlisted = sums["bikes"].isna()
    stock.warn_of_unlisted(depots["id"][unlisted.to_numpy()])
    sums.loc[unlisted & stock.is_feed, "open"] = 0
    return sums.assign(bikes=sums["bikes"].fillna(0).astype(np.int64))


def depots_as_stations(depots: pd.DataFrame, merged: Mapping[str, str]) -> pd.DataFrame:
    """Return a station table of the depots and the ids merged into them, with each one's depot."""
    ids = depots["id"].tolist()
    return pd.DataFrame(
        {
            "id": [*ids, *merged],
            "name": [*depots["name"], *[""] * len(merged)],
            "depot": [*range(len(ids)), *map(ids.index, merged.values())],
        }
    )


def report_left_out(name: str, racks: pd.DataFrame) -> None:
    """Warn of the racks without a depot, or raise an error if too many bikes are at them."""
    left_out = racks[racks["depot"] < 0]
    unknown = left_out[~left_out["distant"]]
    if unknown["bikes"].sum() > racks["bikes"].sum() / 2:
        raise AcboValueError(
            f"Most bikes in {name} are at {some_stations(unknown['id'])} that no trip starts at. "
            "If its ids are not the trips', pass the feed's station_information.json as the "
            "station table (--stations)."
        )
    if left_out["bikes"].sum() == racks["bikes"].sum():
        raise AcboValueError(
            f"No bike in {name} is at a station of this city. Is it the right file?"
        )
    for distant, group in left_out.groupby("distant"):
        where = "in a distant town" if distant else "that no trip starts at"
        warnings.warn(
            f"{name} has {counted(group['bikes'].sum(), 'bike')} at {some_stations(group['id'])} "
            f"{where}. They stay there, and are not part of the plan.",
            stacklevel=4,
        )


def some_stations(ids: pd.Series) -> str:
    """Format the number of stations and their first few ids, for a message."""
    examples = ", ".join(map(repr, ids.iloc[:3])) + ", …" * (len(ids) > 3)
    return f"{counted(len(ids), 'station')} ({examples})"


def _only_table(tables: list[Table]) -> Table:
    """Return the one table that has bike counts, among the files of a feed."""
    first, *others = [table for table in tables if table.has("stock_bikes")] or tables[:1]
    if others:
        raise AcboValueError(f"Both {first.name} and {others[0].name} give a stock. Pass only one.")
    require(first, "stock_bikes", "stock_name" if first.has("stock_name") else "stock_station")
    if first.overlong:
        raise AcboValueError(
            f"{first.name}, line {first.overlong[0]}, has more cells than the header. Correct it."
        )
    return first


def _ids(table: Table) -> pd.Series:
    field = "stock_station" if table.has("stock_station") else "stock_name"
    ids = written_ids(table.cells[field]).astype(str)
    if (again := ids.duplicated() & (ids != "")).any():
        raise AcboValueError(
            f"{table.name} lists the station {ids[again].iloc[0]!r} again on line "
            f"{ids.index[again][0]}. A stock has one row for each station, at one time."
        )
    return ids


def _descriptions(status: Table, feed: list[Table], ids: pd.Series) -> pd.DataFrame:
    """Return names, positions and traits from station_information, or else the stock's columns."""
    for table in feed:
        is_information = table.has("stock_station") and locates(table, "stock")
        if is_information and table is not status and not lists_vehicles(table):
            listed = _described(table).set_axis(
                written_ids(table.cells["stock_station"]).astype(str)
            )
            listed = listed[~listed.index.duplicated(keep="last")].reindex(ids).set_axis(ids.index)
            return listed.where(listed.notna(), _described(status))
    return _described(status)


def _described(table: Table) -> pd.DataFrame:
    try:
        positions = parse_positions(table.name, table.cells, "stock")
    except ValueError:  # a stock needs no coordinates, so those of a local grid do no harm
        positions = np.full((len(table.cells), 2), np.nan)
    positions[~positions.any(axis=1)] = np.nan
    return gbfs.traits(table, "stock").assign(
        name=table.cells.get("stock_name", ""), latitude=positions[:, 0], longitude=positions[:, 1]
    )


def _counts(table: Table, field: str) -> Floats:
    if not table.has(field):
        return np.full(len(table.cells), np.nan)
    cells = table.cells[field]
    counts = parse_numbers(cells.str.replace(r"^([1-9]\d{0,2})[, ](\d{3})$", r"\1\2", regex=True))
    bad = ~((counts >= 0) & (counts <= _MOST_BIKES) & (counts % 1 == 0))

    def first_of(rows: np.ndarray) -> str:
        where = f"{table.name}, line {cells.index[rows][0]}"
        return f"{where}: {table.headings[field]} is {cells[rows].iloc[0]!r}"

    if field == "stock_bikes" and bad.any():
        raise AcboValueError(
            f"{first_of(bad)}, which is no count of bikes. Correct or remove the line."
        )
    if (unread := bad & (parse_ids(cells) != "").to_numpy()).any():
        warnings.warn(f"{first_of(unread)}, which is no count, and sets no limit.", stacklevel=3)
    return np.where(bad, np.nan, counts)
