"""Reads a log in any supported form as labelled rows."""

from collections.abc import Container, Iterable, Mapping, Sized
from itertools import islice
from typing import Any

from acbo_envs.graph import matched_by_index

Row = Mapping[str, Any]
MOST_ROWS = 1_000_000


def rows_of(log: Any, variables: Container[str] = ()) -> list[tuple[Any, Row]]:
    """Return (label, row) pairs from rows, a DataFrame, a record array or a dict of columns.

    Args:
        variables: Names that a DataFrame may have in its index, and not as a column.
    """
    _refuse_too_many(log)
    if hasattr(log, "iloc") and hasattr(log, "columns"):
        if repeated := list(log.columns[log.columns.duplicated()]):
            raise ValueError(f"The log has the columns {repeated} twice. Keep one of each.")
        indexed = [name for name in log.index.names if name in variables and name not in log]
        log = log.assign(**{name: log.index.get_level_values(name) for name in indexed})
        return list(zip(log.index, log.to_dict("records"), strict=True))
    if names := getattr(getattr(log, "dtype", None), "names", None):
        log = {name: log[name] for name in names}
    elif hasattr(log, "to_pylist") or hasattr(log, "to_dicts"):  # Arrow and Polars
        log = log.to_pylist() if hasattr(log, "to_pylist") else log.to_dicts()
    if isinstance(log, Mapping):
        return _rows_of_columns(log)
    if isinstance(log, str | bytes) or not isinstance(log, Iterable):
        raise TypeError(f"Expected rows, a DataFrame or a dict of columns as the log, got {log!r}.")
    _refuse_too_many(labelled := list(enumerate(islice(log, MOST_ROWS + 1))))
    for label, row in labelled:
        if not hasattr(row, "keys"):
            raise TypeError(f"Row {label} must map names to values, got {row!r}.")
    return labelled


def where(label: Any) -> str:
    """Return the prefix for a message about this row."""
    return "" if label is None else f"Row {label}: "


def _refuse_too_many(rows: Any) -> None:
    if isinstance(rows, Sized) and len(rows) > MOST_ROWS:
        raise ValueError(f"A log may have {MOST_ROWS:,} rows. Feed a random sample of this one.")


def _rows_of_columns(log: Mapping[str, Any]) -> list[tuple[Any, Row]]:
    if single := [n for n, c in log.items() if isinstance(c, str) or not isinstance(c, Iterable)]:
        raise ValueError(f"{single} hold one value and not a column. For one round, use tell().")
    for column in log.values():
        _refuse_too_many(column)
    given = {name: c if isinstance(c, Sized) else list(c) for name, c in log.items()}
    lengths = {name: len(column) for name, column in given.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The log's columns must be equally long, but have lengths {lengths}.")
    labels, columns = matched_by_index(given)
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return list(zip(labels, rows, strict=True))
