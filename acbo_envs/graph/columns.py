"""A dict of columns, whose rows are matched by their labels where the columns have an index."""

from collections.abc import Mapping
from typing import Any


def matched_by_index(table: Mapping[str, Any]) -> tuple[list[Any], dict[str, list[Any]]]:
    """The rows' labels, and the columns as lists in that order. They must be equally long."""
    columns = {name: _as_list(column) for name, column in table.items()}
    indexes = {name: list(c.keys()) for name, c in table.items() if hasattr(c, "keys")}
    size = max(map(len, columns.values()), default=0)
    labels = next(iter(indexes.values()), list(range(size)))
    for name, index in indexes.items():
        if index == labels:
            continue
        by_label = dict(zip(index, columns[name], strict=True))
        if len(indexes) < len(table) or len(by_label) < size or by_label.keys() != set(labels):
            raise ValueError(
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
