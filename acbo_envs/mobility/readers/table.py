"""One table's recognised columns, as trimmed text."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from acbo_envs.mobility.readers.columns import Matcher
from acbo_envs.mobility.readers.guesses import guess_columns
from acbo_envs.mobility.readers.numbers import as_arrow

SAMPLE_ROWS = 50
SPARE = "column:"
_BLANKS = " \t\r\n\0"


@dataclass
class Table:
    """One table of a file.

    Attributes:
        cells: Text by field, indexed by line number (or row number, where there are no lines).
        headings: By field, the column's own name, followed by its entry in a units row.
        sample: The first rows of every column, under the table's own header.
        overlong: Lines that were left out because they have more cells than the header.
    """

    name: str
    cells: pd.DataFrame
    headings: dict[str, str]
    sample: pd.DataFrame
    overlong: Sequence[int] = ()

    def has(self, *fields: str) -> bool:
        return all(field in self.cells for field in fields)

    def locates(self, owner: str) -> bool:
        """Whether it has the coordinates of "start", "end", "station" or "depot"."""
        if self.has(f"{owner}_latitude", f"{owner}_longitude"):
            return True
        points = self.cells.get(f"{owner}_point", pd.Series(dtype="string")).iloc[:1000]
        return bool(points.str.contains(r"\d\.\d").any())

    def require(self, *fields: str) -> None:
        """Otherwise raise an error with the flags that probably fit."""
        if not (missing := [field for field in fields if not self.has(field)]):
            return
        taken = [self.headings[field] for field in self.headings if not field.startswith(SPARE)]
        guessed = guess_columns(self.sample.loc[:, ~self.sample.columns.isin(taken)], missing)
        mapping = guessed or {missing[0]: "NAME"}
        flags = " ".join(f"--column {shlex.quote(f'{f}={name}')}" for f, name in mapping.items())
        raise ValueError(
            f"{self.name} has no column for {', '.join(missing)}. Its columns are "
            f"{[name[:60] for name in self.sample.columns[:40]]}. "
            f"{'These probably fit' if guessed else 'If one of them is meant, name it'}: "
            f"{flags} (in Python, columns={mapping})."
        )


def wanted_columns(header: Sequence[str], match: Matcher) -> dict[str, int]:
    """The fields, and all else of a station table, since trips may refer to any of its columns."""
    found = match(header)
    if sum(field.startswith("station_") for field in found) < 2:
        return found
    numbers = [i for field, i in found.items() if field not in ("station_id", "station_name")]
    spare = [(i, name) for i, name in enumerate(header[:200]) if name and i not in numbers]
    return found | {f"{SPARE}{name}": i for i, name in spare}


def trimmed(columns: Mapping[str, pa.Array], index: np.ndarray) -> pd.DataFrame:
    """Without the rows that hold nothing."""
    cells, filled = {}, np.zeros(len(index), dtype=bool)
    for field, text in columns.items():
        text = pc.ascii_trim(text, _BLANKS)
        if not pc.all(pc.string_is_ascii(text)).as_py():  # this one is far slower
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
    found = wanted_columns(header, match)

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
