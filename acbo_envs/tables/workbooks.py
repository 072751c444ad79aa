"""Excel workbooks, as one CSV text per sheet."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from acbo_envs.graph import AcboValueError
from acbo_envs.tables import sources

MAX_BYTES = 2**30
MAX_CELLS = 50_000_000


def sheets(name: str, stream: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    """Yield the name and CSV text of each visible, non-empty sheet. Formulas give cached values."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    content = stream.read(MAX_BYTES + 1)
    sources.require_size(name, len(content), MAX_BYTES)
    if content.startswith(b"PK"):
        _check_sheet_sizes(name, zipfile.ZipFile(io.BytesIO(content)))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in book.sheets_metadata:
            if (sheet.typ, sheet.visible) != (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible):
                continue
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            text = io.StringIO()
            csv.writer(text).writerows(map(_as_text, row) for row in rows)
            if text.getvalue().strip('," \r\n'):
                yield f"{name}, sheet {sheet.name}", text.getvalue().encode()
    except CalamineError as error:
        raise AcboValueError(
            f"{name} cannot be read as a workbook: {error}. Remove any password, or save it as CSV."
        ) from error


def _as_text(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _check_sheet_sizes(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse huge sheets. Each loads as a full rectangle, so one far cell could exhaust memory."""
    sources.require_size(name, sum(part.file_size for part in archive.infolist()), MAX_BYTES)
    for part in archive.namelist():
        if part.startswith("xl/worksheets/"):
            xml = archive.read(part)
            letters = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', xml)) or {b"Z"}
            width = max(sum((c - 64) * 26**i for i, c in enumerate(n[::-1])) for n in letters)
            height = max(map(int, re.findall(rb'row [^>]*?\br="(\d+)"[^>/]*>', xml)), default=1)
            if width * height > MAX_CELLS:
                raise AcboValueError(
                    f"{name} has a sheet of {height:,} by {width:,} cells, over the limit of "
                    f"{MAX_CELLS:,}. Clear what lies outside the table, or save it as CSV."
                )
