"""Reads any supported source into tables of trimmed text, with columns named by field."""

import csv
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from acbo_envs.graph import AcboValueError
from acbo_envs.tables import decoding, delimited, headings, records, sources, workbooks
from acbo_envs.tables.headings import Aliases, Matcher
from acbo_envs.tables.sources import MAX_ROWS
from acbo_envs.tables.table import SAMPLE_ROWS, Table, from_frame

# From the name and documents of a JSON file, to its rows and whether further pages are missing.
Flatten = Callable[[str, list[Any]], tuple[pd.DataFrame, bool]]
_READ_ERRORS = (OSError, EOFError, RuntimeError, csv.Error, zipfile.BadZipFile, zlib.error)


def read_tables(
    source: Any, kinds: Sequence[Aliases], mapping: Mapping[str, str], flatten: Flatten
) -> list[Table]:
    """Read every table in ``source``, each as the one of ``kinds`` that its header fits best."""
    match = Matcher(kinds, mapping)
    tables: list[Table] = []
    for table in _tables(source, match, flatten):
        tables.append(table)
        sources.require_rows(table.name, sum(len(table.cells) for table in tables), MAX_ROWS)
    if not tables:
        raise AcboValueError(f"There is no table in {source}; name at least one file that has one.")
    _require_mapped(tables, {f: name for f, name in mapping.items() if f in kinds[0].fields})
    return tables


def _require_mapped(tables: list[Table], mapping: Mapping[str, str]) -> None:
    names = {headings.plain(name) for table in tables for name in table.sample.columns}
    for field, name in mapping.items():
        if headings.plain(name) not in names:
            raise AcboValueError(
                f"columns maps {field} to {name!r}, but {tables[0].name} has no such column. Its "
                f"columns are {list(tables[0].sample.columns)[:40]}."
            )


def _tables(source: Any, match: Matcher, flatten: Flatten) -> Iterator[Table]:
    if isinstance(source, pd.DataFrame):
        sources.require_rows("The DataFrame", len(source))
        yield from_frame("The DataFrame", source, match)
        return
    for path in sources.files_of(source):
        sources.require_size(str(path), path.stat().st_size)
        try:
            with path.open("rb") as file:
                for name, stream in sources.streams(str(path), file):
                    yield from _by_format(name, stream, match, flatten)
        except (*_READ_ERRORS, pa.ArrowException) as error:
            raise AcboValueError(
                f"{path} cannot be read: {error}. It may be damaged, cut short, or have a row over "
                "16 MiB or a quote that never closes; export it again."
            ) from error


def _by_format(name: str, stream: IO[bytes], match: Matcher, flatten: Flatten) -> Iterator[Table]:
    if sources.peek(stream, 4) == b"PAR1":
        yield _from_parquet(name, stream, match)
    elif sources.is_workbook(stream):
        for sheet, text in workbooks.sheets(name, stream):
            yield from delimited.read(sheet, text, iter(()), match)
    else:
        chunks = decoding.utf8_chunks(name, stream, match)
        if records.is_json(first := next(chunks, b"")):
            frame, continues = flatten(name, records.read(name, chain([first], chunks)))
            yield replace(from_frame(name, frame, match), continues=continues)
        else:
            yield from delimited.read(name, first, chunks, match)


def _from_parquet(name: str, stream: IO[bytes], match: Matcher) -> Table:
    file = pq.ParquetFile(stream)
    sources.require_rows(name, file.metadata.num_rows)
    header = file.schema_arrow.names
    wanted = [header[i] for i in sorted(set(match.wanted(header).values()))]
    table = from_frame(name, file.read(wanted).to_pandas(ignore_metadata=True), match)
    top = next(file.iter_batches(SAMPLE_ROWS), file.schema_arrow.empty_table())
    table.sample = from_frame(name, top.to_pandas(ignore_metadata=True), match).sample
    return table
