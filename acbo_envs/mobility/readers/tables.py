"""Any supported source as columns of trimmed text, named by field."""

import csv
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from acbo_envs.mobility.readers import columns, sources
from acbo_envs.mobility.readers.columns import Aliases

MAX_ROWS = 20_000_000
_HEADER_SEARCH = 60
_CHUNK = 50_000


@dataclass
class Table:
    """One file's recognised columns.

    Attributes:
        cells: Text by field, indexed by line number (or row number, where there are no lines).
        headings: By field, the column's own name, followed by its entry in a units row.
        header: Every column's name.
        overlong: Lines that were left out because they have more cells than the header.
    """

    name: str
    cells: pd.DataFrame
    headings: dict[str, str]
    header: Sequence[str]
    overlong: Sequence[int] = ()

    def has(self, *fields: str) -> bool:
        return all(field in self.cells for field in fields)

    def require(self, *fields: str) -> None:
        if missing := [field for field in fields if not self.has(field)]:
            raise ValueError(
                f"{self.name} has no column for {', '.join(missing)}. Its columns are "
                f"{list(self.header)[:40]}. If one of them is meant, pass "
                f"columns={{'{missing[0]}': 'NAME'}} (--column {missing[0]}=NAME)."
            )


def read_tables(source: Any, aliases: Aliases, mapping: Mapping[str, str] | None) -> list[Table]:
    mapping = columns.checked_mapping(mapping)
    tables: list[Table] = []
    for table in _tables(source, aliases, mapping):
        tables.append(table)
        _require_rows(table.name, sum(len(table.cells) for table in tables))
    if not tables:
        raise ValueError("The list of files is empty; name at least one.")
    for field in set(mapping) & set(aliases):
        if not any(table.has(field) for table in tables):
            raise ValueError(
                f"columns maps {field} to {mapping[field]!r}, but {tables[0].name} has no such "
                f"column. Its columns are {list(tables[0].header)}."
            )
    return tables


def _tables(source: Any, aliases: Aliases, mapping: Mapping[str, str]) -> Iterator[Table]:
    if isinstance(source, pd.DataFrame):
        yield _from_frame("The DataFrame", source, aliases, mapping)
        return
    for path in sources.files_of(source):
        sources.require_size(str(path), path.stat().st_size)
        try:
            with path.open("rb") as file:
                for name, stream in sources.streams(str(path), file):
                    if sources.peek(stream, 4) == b"PAR1":
                        yield _from_parquet(name, stream, aliases, mapping)
                    else:
                        with sources.as_text(stream) as text:
                            yield _from_text(name, text, aliases, mapping)
        except (
            OSError,
            EOFError,
            RuntimeError,
            csv.Error,
            zipfile.BadZipFile,
            zlib.error,
            pa.ArrowException,
        ) as error:
            raise ValueError(
                f"{path} cannot be read: {error}. It may be damaged, cut short or have a quote "
                "that never closes; export it again."
            ) from error


def _require_rows(name: str, count: int) -> None:
    if count > MAX_ROWS:
        raise ValueError(f"{name} goes over the limit of {MAX_ROWS:,} rows. Use a shorter period.")


def _from_parquet(
    name: str, stream: IO[bytes], aliases: Aliases, mapping: Mapping[str, str]
) -> Table:
    file = pq.ParquetFile(stream)
    _require_rows(name, file.metadata.num_rows)
    header = file.schema_arrow.names
    wanted = [header[i] for i in columns.match(header, aliases, mapping).values()]
    table = _from_frame(name, file.read(wanted).to_pandas(ignore_metadata=True), aliases, mapping)
    table.header = header
    return table


def _from_frame(
    name: str, frame: pd.DataFrame, aliases: Aliases, mapping: Mapping[str, str]
) -> Table:
    _require_rows(name, len(frame))
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(column) for column in frame.columns]
    found = columns.match(header, aliases, mapping)
    cells = {
        field: frame.iloc[:, i].astype("string").fillna("").array for field, i in found.items()
    }
    text = _trimmed(pd.DataFrame(cells, index=np.arange(1, len(frame) + 1)))
    return Table(name, text, {field: header[i] for field, i in found.items()}, header)


def _from_text(name: str, text: IO[str], aliases: Aliases, mapping: Mapping[str, str]) -> Table:
    top = list(islice(iter(lambda: text.readline(2**20), ""), _HEADER_SEARCH))
    if not "".join(top).strip():
        raise ValueError(f"{name} is empty. Export it again.")
    start, separator, header = _find_header(top, aliases, mapping)
    found = columns.match(header, aliases, mapping)
    headings = {field: header[i] for field, i in found.items()}
    if not found:
        return Table(name, pd.DataFrame(), headings, header)
    overlong: list[int] = []
    reader = csv.reader(chain(top[start + 1 :], text), delimiter=separator, skipinitialspace=True)
    rows = _rows(name, reader, start + 1, len(header), list(found.values()), overlong)
    parts = [pd.DataFrame(columns=list(found), dtype="str")]
    while chunk := list(islice(rows, _CHUNK)):
        *values, lines = zip(*chunk, strict=True)
        parts.append(
            pd.DataFrame(dict(zip(found, values, strict=True)), np.array(lines), dtype="str")
        )
        _require_rows(name, (len(parts) - 2) * _CHUNK + len(chunk))
    cells = _trimmed(pd.concat(parts[1:] or parts))
    if len(cells) and not re.search(r"\d", "".join(cells.iloc[0])):  # a row of units
        headings = {field: f"{headings[field]} {cells.iloc[0][field]}" for field in found}
        cells = cells.iloc[1:]
    return Table(name, cells, headings, header, overlong)


def _find_header(
    lines: Sequence[str], aliases: Aliases, mapping: Mapping[str, str]
) -> tuple[int, str, list[str]]:
    """The line and separator that give the most known columns, or else the most columns."""
    candidates = [
        (number, separator, [cell.strip() for cell in cells])
        for number, line in enumerate(lines)
        for separator in ",;\t|"
        for cells in csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True)
    ]
    return max(candidates, key=lambda c: (len(columns.match(c[2], aliases, mapping)), len(c[2])))


def _rows(
    name: str, reader: Any, offset: int, width: int, wanted: list[int], overlong: list[int]
) -> Iterator[tuple[Any, ...]]:
    """The wanted cells of each row that holds data, followed by its line number."""
    pick = itemgetter(*wanted, -1)
    for row in reader:
        if len(row) != width or not row[0] or row[0][0] in "#`":
            if not "".join(row).strip() or (len(row) == 1 and row[0].startswith(("#", "```"))):
                continue
            if len(row) < width and row[-1].count("\n") > 1:
                line = offset + reader.line_num - row[-1].count("\n") + 1
                raise ValueError(
                    f"{name} has a quote near line {line} that never closes. Remove it."
                )
            if "".join(row[width:]).strip():
                overlong.append(offset + reader.line_num)
                continue
            row += [""] * (width - len(row))
        row.append(offset + reader.line_num)
        yield pick(row)


def _trimmed(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.assign(**{field: cells[field].str.strip(" \t\n\0\xa0\ufeff") for field in cells})
