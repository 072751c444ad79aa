"""A log in any form, as labelled rows."""

from collections.abc import Iterable, Mapping, Sized
from itertools import islice
from typing import Any

Row = Mapping[str, Any]
MOST_ROWS = 1_000_000


def rows_of(log: Any) -> list[tuple[Any, Row]]:
    """Each row with its label, from rows, a DataFrame, a record array or a dict of columns."""
    _refuse_too_many(log)
    if hasattr(log, "iloc") and hasattr(log, "columns"):
        if repeated := list(log.columns[log.columns.duplicated()]):
            raise ValueError(f"The log has the columns {repeated} twice. Keep one of each.")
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


def _refuse_too_many(rows: Any) -> None:
    if isinstance(rows, Sized) and len(rows) > MOST_ROWS:
        raise ValueError(f"A log may have {MOST_ROWS:,} rows. Feed a random sample of this one.")


def _rows_of_columns(log: Mapping[str, Any]) -> list[tuple[Any, Row]]:
    if single := [n for n, c in log.items() if isinstance(c, str) or not isinstance(c, Iterable)]:
        raise ValueError(f"{single} hold one value and not a column. For one round, use tell().")
    for column in log.values():
        _refuse_too_many(column)
    columns = {name: list(c.values() if isinstance(c, Mapping) else c) for name, c in log.items()}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The log's columns must be equally long, but have lengths {lengths}.")
    indexes = {name: list(c.keys()) for name, c in log.items() if hasattr(c, "keys")}
    labels = next(iter(indexes.values()), list(range(max(lengths.values(), default=0))))
    for name, index in indexes.items():
        if index != labels:
            columns[name] = _aligned(name, columns[name], index, labels, len(indexes) == len(log))
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return list(zip(labels, rows, strict=True))


def _aligned(
    name: str, column: list[Any], index: list[Any], labels: list[Any], all_indexed: bool
) -> list[Any]:
    by_label = dict(zip(index, column, strict=True))
    if not all_indexed or len(by_label) < len(index) or by_label.keys() != set(labels):
        raise ValueError(
            f"The index of {name!r} differs from that of the other columns, and their rows cannot "
            "be matched. Give every column the same labels, once each, or pass one DataFrame."
        )
    return [by_label[label] for label in labels]
