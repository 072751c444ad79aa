"""Finds each trip's station in a station table, by whichever of its columns the trips refer to."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from acbo_envs.graph import Ints
from acbo_envs.mobility.readers.feeds import TRANSLATED_NAME
from acbo_envs.tables.headings import SPARE
from acbo_envs.tables.numbers import unpadded_id, written_ids
from acbo_envs.tables.table import Table

_ID_AND_NAME = (
    r"^#?(?P<id>[A-Za-z]{0,3}\d+)(?:\s*[-–:.|]\s*|\s+)(?P<name>\D.*|\d\S*\s.*)$",
    r"^(?P<name>.+?)\s*[(\[]#?(?P<id>[A-Za-z]{0,3}\d+)[)\]]$",
)


def station_rows(table: Table, end: str, stations: pd.DataFrame) -> Ints:
    """Return each trip's row of ``stations``, or -1. ``end`` is "start" or "end"."""
    if not table.has(field := f"{end}_station"):
        return np.full(len(table.cells), -1)
    ids = written_ids(table.cells[field])
    keys = _key_columns(stations)
    names = written_ids(table.cells[f"{field}_name"]) if table.has(f"{field}_name") else None
    if max(_match_rate(_rows(ids, stations[key])) for key in keys) < 0.5 and (parts := _split(ids)):
        ids, names = parts
    by_name = _named(ids, stations)
    if names is not None:
        others = (_rows(names, stations[key]) for key in keys)
        named = max([*others, _named(names, stations)], key=_match_rate)
        by_name = np.where(named < 0, by_name, named)

    def score(key: str) -> float:
        """Score a column by its matches, less those that the names contradict as chance."""
        rows = _rows(ids, stations[key])
        return _match_rate(rows) - 2 * np.mean((rows >= 0) & (by_name >= 0) & (rows != by_name))

    key = "id"
    id_score = score("id") if len(ids) else 1
    if id_score < 0.9 and score(best := max(keys, key=score)) > max(id_score + 0.1, 0.5):
        key = best
        if _match_rate(by_name) == 0 and end == "start":
            warnings.warn(
                f"{table.name}: {table.headings[field]} fits the station table's column "
                f"{key.removeprefix(SPARE)!r} best, so that is used.",
                stacklevel=2,
            )
    elif id_score < 0:
        return by_name
    rows = _rows(ids, stations[key])
    return np.where(rows < 0, by_name, rows)


def _named(names: pd.Series, stations: pd.DataFrame) -> Ints:
    """Return each name's row of ``stations``, or -1, matching in any of the table's languages."""
    rows = _rows(names, stations["name"])
    for column in stations:
        if re.fullmatch(SPARE + TRANSLATED_NAME, column):
            rows = np.where(rows < 0, _rows(names, stations[column]), rows)
    return rows


def _split(cells: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """Split ids from names, if most cells are like "0101 Main Street" or "Main Street (0101)"."""
    texts, codes = pd.Series(cells.cat.categories), cells.cat.codes.to_numpy()
    for pattern in _ID_AND_NAME:
        parts = texts.str.extract(pattern)
        if parts["id"].notna().to_numpy()[codes].sum() > 0.8 * (cells != "").sum():
            ids, names = (parts[part].fillna(texts).take(codes) for part in ("id", "name"))
            return written_ids(ids), written_ids(names)
    return None


def what_was_tried(table: Table, stations: pd.DataFrame) -> str:
    own = [name for field, name in table.headings.items() if "_station" in field]
    keys = [key.removeprefix(SPARE) for key in _key_columns(stations)]
    return (
        f"The trips' columns {own} were looked up in the station table's {keys[2:] or keys}. Is it "
        "the table of the same system and period?"
    )


def commonest(tables: Sequence[Table], field: str, rows: np.ndarray) -> str:
    """Format the most frequent values of ``field`` in these rows of all tables, for a message."""
    cells = pd.concat([t.cells.get(field, pd.Series("", t.cells.index)) for t in tables])[rows]
    counts = cells[cells != ""].value_counts()
    return f" (such as {', '.join(repr(text[:40]) for text in counts.index[:3])})" * bool(
        len(counts)
    )


def _key_columns(stations: pd.DataFrame) -> list[str]:
    """Return the columns that could identify a station: id, name, and any nearly unique one."""
    spare = {name: cells.dropna() for name, cells in stations.items() if name.startswith(SPARE)}
    filled = {name: cells[cells != ""] for name, cells in spare.items()}
    distinct = [name for name, cells in filled.items() if cells.nunique() > 0.9 * len(cells)]
    return ["id", "name", *distinct]


def in_spelling_of(ids: pd.Series, others: pd.Series) -> pd.Series:
    """Respell categorical ``ids`` as in ``others``, since one column may have lost its zeros."""
    spellings = {unpadded_id(text): text for text in others.cat.categories}
    exact = set(others.cat.categories)
    return ids.map(lambda text: text if text in exact else spellings.get(unpadded_id(text), text))


def _rows(ids: pd.Series, keys: pd.Series) -> Ints:
    """Find categorical ``ids`` in ``keys``: exactly, or else ignoring case, zeros or accents."""
    exact = {key: row for row, key in reversed(list(enumerate(keys))) if key and key == key}
    caseless = {key.casefold(): row for key, row in exact.items()}
    unpadded = _unambiguous(exact, unpadded_id)
    garbled = _unambiguous(exact, _ascii_skeleton)

    def row_of(key: str) -> int:
        loose = unpadded.get(unpadded_id(key), garbled.get(_ascii_skeleton(key), -1))
        return exact.get(key, caseless.get(key.casefold(), loose))

    rows = list(map(row_of, ids.cat.categories))
    return np.array(rows, dtype=np.int64)[ids.cat.codes.to_numpy()]


def _unambiguous(rows: dict[str, int], respell: Callable[[str], str]) -> dict[str, int]:
    counts = Counter(map(respell, rows))
    return {respell(key): row for key, row in rows.items() if counts[respell(key)] == 1}


def _ascii_skeleton(name: str) -> str:
    """Replace non-ASCII letters, which a wrong code page garbles, by "?", unless most are such."""
    skeleton = re.sub(r"[^ -~]", "?", name)
    return skeleton if 2 * skeleton.count("?") < len(name) else name


def _match_rate(rows: Ints) -> float:
    return np.count_nonzero(rows >= 0) / max(len(rows), 1)
