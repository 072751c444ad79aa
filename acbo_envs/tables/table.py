"""One table's recognised columns, as trimmed text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from acbo_envs.tables.headings import Matcher
from acbo_envs.tables.numbers import as_arrow

SAMPLE_ROWS = 50
_BLANKS = " \t\r\n\0"


@dataclass
class Table:
    """One table of a file.

    Attributes:
        cells: Text by field, indexed by line number (or row number, where there are no lines).
        headings: By field, the column's own name, followed by its entry in a units row.
        sample: The first rows of every column, under the table's own header.
        overlong: Lines that were left out because they have more cells than the header.
        continues: Whether it is a page of an API response that links to a next page.
    """

    name: str
    cells: pd.DataFrame
    headings: dict[str, str]
    sample: pd.DataFrame
    overlong: Sequence[int] = ()
    continues: bool = False

    def has(self, *fields: str) -> bool:
        return all(field in self.cells for field in fields)


def trimmed(columns: Mapping[str, pa.Array], index: np.ndarray) -> pd.DataFrame:
    """Return the columns as a frame, with whitespace trimmed and empty rows dropped."""
    cells, filled = {}, np.zeros(len(index), dtype=bool)
    for field, text in columns.items():
        text = pc.ascii_trim(text, _BLANKS)
        if not pc.all(pc.string_is_ascii(text)).as_py():  # utf8_trim is far slower
            text = pc.utf8_trim(text, _BLANKS + "\xa0\ufeff")
        cells[field] = pd.arrays.ArrowStringArray(text)
        if not filled.all():
            filled |= pc.not_equal(text, "").to_numpy(zero_copy_only=False)
    frame = pd.DataFrame(cells, index, copy=False)
    return frame if filled.all() else frame[filled]


def from_frame(name: str, frame: pd.DataFrame, match: Matcher) -> Table:
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(column) for column in frame.columns]
    found = match.wanted(header)

    def text(column: pd.Series) -> pd.Series:
        if column.dtype == object:  # it may hold bytes, or points
            column = column.map(str, na_action="ignore")
        return column.astype("string").fillna("")

    cells = {field: as_arrow(text(frame.iloc[:, i])) for field, i in found.items()}
    sample = {i: text(frame.iloc[:SAMPLE_ROWS, i]).tolist() for i in range(len(header))}
    return Table(
        name,
        trimmed(cells, np.arange(1, len(frame) + 1)),
        {field: header[i] for field, i in found.items()},
        pd.DataFrame(sample).set_axis(header, axis=1),
    )
