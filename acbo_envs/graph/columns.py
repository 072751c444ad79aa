"""The one reader of tables that users hand over in memory, whatever library made them."""

from collections.abc import Container, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import islice
from typing import Any

from acbo_envs.graph.errors import AcboTypeError, AcboValueError

_ABSENT = object()  # the cell of a row that lacks the column's key


@dataclass(frozen=True)
class Table:
    """Columns of plain values. Messages name it by ``title``, and its rows by ``labels``."""

    title: str
    labels: list[Any]
    columns: dict[Any, list[Any]]

    def column(self, name: str) -> list[Any]:
        """Return a required column, with None in the rows that lack it."""
        if name not in self.columns:
            raise AcboValueError(
                f"There is no column {name!r} in {self.title}, whose columns are "
                f"{list(self.columns)}. Add it, or rename one."
            )
        return [None if cell is _ABSENT else cell for cell in self.columns[name]]

    def rows(self) -> list[tuple[Any, dict[Any, Any]]]:
        """Return each row's label, and its values by column name."""
        return [
            (label, {n: c for n, c in zip(self.columns, cells, strict=True) if c is not _ABSENT})
            for label, *cells in zip(self.labels, *self.columns.values(), strict=True)
        ]


def read_table(given: Any, title: str, most_rows: int, variables: Container[str] = ()) -> Table:
    """Read a pandas, Polars or Arrow table, a record array, a dict of columns, or rows.

    Args:
        title: What messages call the table, such as "the log".
        most_rows: A larger table is refused before it is converted.
        variables: Names that a DataFrame may have in its index, and not as a column.
    """
    _require_at_most(given, title, most_rows)
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        return _from_pandas(given, title, variables)
    if names := getattr(getattr(given, "dtype", None), "names", None):
        given = {name: given[name] for name in names}
    elif hasattr(given, "to_pydict"):  # Arrow
        given = given.to_pydict()
    elif hasattr(given, "to_dicts"):  # Polars
        given = given.to_dicts()
    if isinstance(given, Mapping):
        return _from_columns(given, title, most_rows)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise AcboTypeError(
            f"Expected rows, a DataFrame or a dict of columns as {title}, got {given!r}."
        )
    rows = list(islice(given, most_rows + 1))
    _require_at_most(rows, title, most_rows)
    return _from_rows(rows, title)


def _require_at_most(rows: Any, title: str, most: int) -> None:
    if isinstance(rows, Sized) and len(rows) > most:
        raise AcboValueError(
            f"There may be {most:,} rows in {title}. Pass fewer, such as a random sample."
        )


def _from_pandas(frame: Any, title: str, variables: Container[str]) -> Table:
    if repeated := list(frame.columns[frame.columns.duplicated()]):
        raise AcboValueError(
            f"There are the columns {repeated} twice in {title}. Keep one of each."
        )
    indexed = [name for name in frame.index.names if name in variables and name not in frame]
    columns = {name: column.tolist() for name, column in frame.items()}
    columns |= {name: frame.index.get_level_values(name).tolist() for name in indexed}
    return Table(title, list(frame.index), columns)


def _from_rows(rows: Sequence[Any], title: str) -> Table:
    for label, row in enumerate(rows):
        if not hasattr(row, "keys"):
            raise AcboTypeError(f"Row {label} must map names to values, got {row!r}.")
    plain = list(map(dict, rows))
    names = dict.fromkeys(name for row in plain for name in row)
    columns = {name: [row.get(name, _ABSENT) for row in plain] for name in names}
    return Table(title, list(range(len(rows))), columns)


def _from_columns(given: Mapping[str, Any], title: str, most_rows: int) -> Table:
    if single := [n for n, c in given.items() if isinstance(c, str) or not isinstance(c, Iterable)]:
        raise AcboValueError(
            f"{single} hold one value and not a column. Give a value for each row of {title}, or "
            "pass a list of rows. To give an agent one round, use tell()."
        )
    for column in given.values():
        _require_at_most(column, title, most_rows)
    sized = {name: c if isinstance(c, Sized) else list(c) for name, c in given.items()}
    lengths = {name: len(column) for name, column in sized.items()}
    if len(set(lengths.values())) > 1:
        raise AcboValueError(
            f"The columns of {title} must be equally long, but have lengths {lengths}."
        )
    return Table(title, *_matched_by_index(sized))


def _matched_by_index(table: Mapping[str, Any]) -> tuple[list[Any], dict[str, list[Any]]]:
    """Return the row labels, and the equally long columns as lists aligned on those labels."""
    columns = {name: _as_list(column) for name, column in table.items()}
    indexes = {name: list(c.keys()) for name, c in table.items() if hasattr(c, "keys")}
    size = max(map(len, columns.values()), default=0)
    labels = next(iter(indexes.values()), list(range(size)))
    for name, index in indexes.items():
        if index == labels:
            continue
        by_label = dict(zip(index, columns[name], strict=True))
        if len(indexes) < len(table) or len(by_label) < size or by_label.keys() != set(labels):
            raise AcboValueError(
                f"The index of {name!r} differs from that of the other columns, and their rows "
                "cannot be matched. Give every column the same labels, once each, or pass one "
                "DataFrame."
            )
        columns[name] = [by_label[label] for label in labels]
    return labels, columns


def _as_list(column: Any) -> list[Any]:
    if hasattr(column, "to_pylist"):  # Arrow
        return column.to_pylist()
    return list(column.values() if isinstance(column, Mapping) else column)
