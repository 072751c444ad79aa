"""Reads delimited text. pyarrow parses rows of the header's width, and ``csv`` the others."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from acbo_envs.graph import AcboValueError
from acbo_envs.tables import sources
from acbo_envs.tables.headings import Matcher
from acbo_envs.tables.table import SAMPLE_ROWS, Table, trimmed

_HEADER_SEARCH = 60  # lines at the top of a file that are searched for the header
_LONGEST_HEADER = 20_000  # bytes
_LONGEST_ROW = 2**24  # bytes
# Appended to the text as a last row. An unclosed quote swallows it, and is detected that way.
_SENTINEL = "\x03"


class _Header(NamedTuple):
    line: int
    separator: str
    quote: str
    names: list[str]


def read(name: str, first: bytes, rest: Iterator[bytes], match: Matcher) -> Iterator[Table]:
    """Yield the tables in UTF-8 text. A file has several only if its kind has ``blocks``."""
    if not first.strip():
        raise AcboValueError(f"{name} is empty. Export it again.")
    top = first[: 2**20].splitlines(keepends=True)[: _HEADER_SEARCH + SAMPLE_ROWS]
    header = _find_header(top, match)
    if not match(header.names):
        yield Table(name, pd.DataFrame(), {}, _sample(top, header))
        return
    text = bytearray(first)
    lines = 0
    for chunk in rest:
        text += chunk
        lines += _line_feeds(chunk)
        sources.require_size(name, len(text))
        sources.require_rows(name, lines)
    if match.begins_block is None:
        yield _table(name, text, top, header, match)
        return
    for offset, block in _blocks(bytes(text).splitlines(keepends=True), header, match):
        table = _table(name, bytearray().join(block), block, _find_header(block, match), match)
        table.cells.index += offset
        table.overlong = [line + offset for line in table.overlong]
        yield table


def _cells(text: str, separator: str, quote: str) -> list[str]:
    reader = csv.reader([text], delimiter=separator, quotechar=quote, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _line(raw: bytes) -> str:
    return raw[:_LONGEST_HEADER].decode(errors="ignore").rstrip("\r\n")


def _find_header(lines: Sequence[bytes], match: Matcher) -> _Header:
    """Pick the line and separator that give the most known columns, or else the most columns."""
    texts = [_line(line) for line in lines[:_HEADER_SEARCH]]
    candidates = [
        _Header(number, separator, quote, _cells(text, separator, quote))
        for (number, text), separator in product(enumerate(texts), ",;\t|")
        for quote in ["'" if re.match(r"\s*'.*'", text) else '"']
        if separator in text or separator == ","
    ]

    def score(header: _Header) -> tuple[int, int]:
        numbers = sum(bool(re.match(r"-?\d+(\.\d|[-/:]\d|$)", name)) for name in header.names)
        is_data = numbers > 1 and numbers > len(header.names) / 4
        return 0 if is_data else len(match(header.names)), len(header.names)

    return max(candidates, key=score)


def _blocks(
    lines: list[bytes], first: _Header, match: Matcher
) -> Iterator[tuple[int, list[bytes]]]:
    """Split the lines at each header, and yield each block's line offset and its lines."""

    def is_header(line: bytes) -> bool:
        if re.search(rb"\d{3}|\d[-/.:]\d", line):
            return False
        found = match(_cells(_line(line), first.separator, first.quote))
        return bool(match.begins_block and match.begins_block(found))

    starts = [n for n, line in enumerate(lines) if n == first.line or is_header(line)]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        yield start, lines[start:end]


def _sample(top: Sequence[bytes], header: _Header) -> pd.DataFrame:
    lines, width = top[header.line + 1 :][:SAMPLE_ROWS], len(header.names)
    rows = [_cells(_line(line), header.separator, header.quote) for line in lines]
    return pd.DataFrame([(row + [""] * width)[:width] for row in rows], columns=header.names)


def _table(
    name: str, text: bytearray, top: Sequence[bytes], header: _Header, match: Matcher
) -> Table:
    found = match.wanted(header.names)
    text += f"\n{_SENTINEL}\n".encode()
    body = pa.py_buffer(text)[sum(map(len, top[: header.line + 1])) :]
    columns, lines, overlong = _rows(name, body, header, sorted(set(found.values())))
    cells = trimmed({field: columns[i] for field, i in found.items()}, lines)
    headings = {field: header.names[i] for field, i in found.items()}
    if len(cells) and not re.search(r"\d", "".join(cells.iloc[0])):  # a row of units
        headings = {field: f"{headings[field]} {cells.iloc[0][field]}" for field in found}
        cells = cells.iloc[1:]
    if found:  # concatenated files repeat their header
        field, position = next(iter(found.items()))
        repeats = (cells[field] == header.names[position]).to_numpy(bool)
        cells = cells[~repeats] if repeats.any() else cells
    return Table(name, cells, headings, _sample(top, header), overlong)


def _rows(
    name: str, body: pa.Buffer, header: _Header, wanted: list[int]
) -> tuple[dict[int, pa.Array], np.ndarray, list[int]]:
    """Return the wanted columns by position, each row's line number, and the overlong lines."""
    table, irregular = _parsed(body, header, wanted)
    count = len(table) + len(irregular)
    if _line_feeds(body) > count:
        _refuse_stray_quotes(name, body.to_pybytes(), header)
    numbers = np.delete(np.arange(1, count + 1), np.array(list(irregular), dtype=int) - 1)
    if irregular.pop(count, None) != _SENTINEL:
        line = header.line + 1 + count
        raise AcboValueError(f"{name} has a quote near line {line} that never closes. Remove it.")
    repaired, overlong = _repair_rows(irregular, header)
    if repaired:
        added = {str(i): [row[i] for row in repaired.values()] for i in wanted}
        order = np.argsort(numbers := np.append(numbers, list(repaired)))
        table = pa.concat_tables([table, pa.table(added, table.schema)]).take(order)
        numbers = numbers[order]
    columns = {i: _unquoted(table[str(i)], header.quote) for i in wanted}
    return columns, numbers + header.line + 1, [n + header.line + 1 for n in overlong]


def _line_feeds(text: bytes | pa.Buffer) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _refuse_stray_quotes(name: str, body: bytes, header: _Header) -> None:
    """Raise if a quoted cell spans two lines that each look like a whole row."""
    separator, quote = header.separator.encode(), header.quote.encode()
    cell = rb"(?<![^\n%s])%s(?:[^%s]++|%s)*+%s?" % (separator, quote, quote, 2 * quote, quote)
    for found in re.finditer(cell, body):
        if (middle := body.find(b"\n", *found.span())) < 0:
            continue
        start, end = body.rfind(b"\n", 0, found.start()) + 1, body.find(b"\n", middle + 1)
        fewest = min(body.count(separator, *line) for line in [(start, middle), (middle, end)])
        if fewest >= max(len(header.names) - 1, 2):
            line = header.line + 2 + body.count(b"\n", 0, start)
            raise AcboValueError(
                f"{name} has a quote near line {line} that never closes there, and would swallow "
                "the rows after it. Remove it."
            )


def _parsed(body: pa.Buffer, header: _Header, wanted: list[int]) -> tuple[pa.Table, dict[int, str]]:
    """Return the rows of the header's width, and the text of the others by row number."""
    irregular: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        irregular[row.number] = row.text
        return "skip"

    names = list(map(str, range(max(len(header.names), 2))))
    types = {str(i): pa.large_string() for i in wanted}
    # On several threads, pyarrow would not number the irregular rows.
    reading = arrow_csv.ReadOptions(use_threads=False, block_size=_LONGEST_ROW, column_names=names)
    parsing = arrow_csv.ParseOptions(
        delimiter=header.separator,
        quote_char=header.quote,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=set_aside,
    )
    converting = arrow_csv.ConvertOptions(
        check_utf8=False, column_types=types, include_columns=list(types)
    )
    return arrow_csv.read_csv(pa.BufferReader(body), reading, parsing, converting), irregular


def _repair_rows(
    irregular: dict[int, str], header: _Header
) -> tuple[dict[int, list[str]], list[int]]:
    """Pad short rows and drop comments. Also return the numbers of the rows that are too long."""
    width = len(header.names)
    repaired = {}
    overlong = []
    for number, text in irregular.items():
        try:
            row = _cells(text, header.separator, header.quote)
        except csv.Error:
            overlong.append(number)
            continue
        if any(row[width:]):
            overlong.append(number)
        elif any(row) and not (len(row) == 1 and row[0].startswith(("#", "```"))):
            repaired[number] = row + [""] * (width - len(row))
    return repaired, overlong


def _unquoted(text: pa.ChunkedArray, quote: str) -> pa.ChunkedArray:
    """Strip the quotes that pyarrow leaves on a cell that begins with a space."""
    if not pc.any(pc.starts_with(text, " ")).as_py():
        return text
    return pc.replace_substring_regex(text, rf"^ +{quote}(.*){quote} *$", r"\1")
