"""Reads the links of a ``_net.tntp`` file."""

import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acbo_envs.graph import AcboValueError, counted
from acbo_envs.routing.roads import Roads
from acbo_envs.routing.tntp.text import (
    Line,
    Source,
    Text,
    node,
    number,
    read_text,
    require_few,
    warn_of_header,
)

MAX_LINKS = 50_000
_NEEDED = ("tail", "head", "capacity", "length", "free-flow time", "B", "power")
_COLUMNS = (*_NEEDED, "speed", "toll", "type")
# The free-flow time, B and power of every link in the asymmetric Terrassa network, to recognise it.
_ASYMMETRIC = (0.75, 0.1, 1.5)

Row = tuple[str, dict[str, str]]  # the file and line, for messages, and the cells by column


class _Link(NamedTuple):
    tail: int
    head: int
    capacity: float
    length: float
    free_flow: float
    b: float
    power: float
    charge: float


def read_network(source: Source) -> Roads:
    """Return the open links, sorted by their end nodes."""
    text = read_text(source)
    require_few(source, len(text.lines), MAX_LINKS, "link")
    if not text.lines:
        raise AcboValueError(
            f"{source} holds no links. Pass the file whose name ends in _net.tntp."
        )
    rows = _rows(text.lines, _headings(text))
    ends = [node(where, cells[end]) for where, cells in rows for end in ("tail", "head")]
    if (stated := text.stated("NUMBER OF LINKS", len(rows))) != len(rows):
        warn_of_header(
            source, f"has {counted(len(rows), 'link')}, and its header says {stated:,.0f}"
        )
    rows = _open_links(source, rows)
    factors = {"toll": text.stated("TOLL FACTOR", 0), "length": text.stated("DISTANCE FACTOR", 0)}
    links = sorted(_link(row, factors) for row in rows)
    _warn_of_tolls(source, text, rows)
    _warn_of_asymmetry(source, links)
    tails, heads, capacities, _, free_flow, b, power, charges = map(
        np.array, zip(*links, strict=True)
    )
    zones = np.arange(1, int(min(text.stated("NUMBER OF ZONES", 0), MAX_LINKS)) + 1)
    return Roads(
        tails,
        heads,
        np.where((b > 0) & (power > 0), capacities, 1),
        free_flow,
        b,
        power,
        first_through=int(text.stated("FIRST THRU NODE", 1)),
        charges=charges,
        declared=np.union1d(ends, zones),
    )


def _headings(text: Text) -> list[str]:
    """Return the column names from the comment that lists them, if there is one."""
    for line in map(str.lower, reversed(text.comments)):
        if "capacity" in line and "power" in line:
            return [cell for cell in re.split("[\t;]", line) if cell.strip()]
    return []


def _rows(lines: list[Line], headings: list[str]) -> list[Row]:
    """Split lines into cells. The other lines show if a double tab is padding or an empty cell."""
    texts = [text.replace(";", "\t").strip() for _, text in lines]
    by_blanks = [text.split() for text in texts]
    by_tabs = [[cell.strip() for cell in text.split("\t")] for text in texts]
    fullest = max(map(len, by_blanks))
    width = min(fullest, len(_COLUMNS))
    is_grid = len(by_tabs[0]) >= len(_NEEDED) and any(
        all(len(cells) == count for cells in by_tabs)
        for count in (len(_COLUMNS), len(headings), fullest)
    )
    rows = []
    incomplete = []
    for (where, text), filled, tabbed in zip(lines, by_blanks, by_tabs, strict=True):
        has_gap = "" in tabbed
        split_on_tabs = is_grid or (has_gap and len(filled) < len(tabbed) <= width)
        cells = tabbed if split_on_tabs else filled
        if len(cells) < len(_NEEDED):
            raise AcboValueError(
                f"{where}: a link needs {', '.join(_NEEDED)}, with spaces or tabs between; got "
                f"{text[:60]!r}. Is this the file whose name ends in _net.tntp?"
            )
        if not split_on_tabs and len(cells) < (len(_COLUMNS) if has_gap else width):
            incomplete.append(where)
        rows.append((where, dict(zip(_COLUMNS, cells, strict=False))))
    if incomplete:
        warnings.warn(
            f"{incomplete[0]}: a cell may be missing, in {counted(len(incomplete), 'link')}. The "
            "missing ones are taken to be the last. If they are not, fill them in.",
            stacklevel=3,
        )
    return rows


def _open_links(source: Source, rows: list[Row]) -> list[Row]:
    if not (kept := [row for row in rows if not _is_closed(*row)]):
        raise AcboValueError(
            f"Every link of {source} has no capacity or takes for ever. Open some."
        )
    if len(kept) < len(rows):
        warnings.warn(
            f"{source}: links with no capacity or an infinite time count as closed, which is "
            f"{len(rows) - len(kept):,} of {len(rows):,}.",
            stacklevel=3,
        )
    return kept


def _is_closed(where: str, cells: dict[str, str]) -> bool:
    """A link with no capacity or an infinite time is closed. Its other cells may be empty."""

    def value(column: str) -> float:
        return number(where, column, cells[column], infinite=True) if cells[column] else math.nan

    if value("capacity") == 0 and value("B") > 0 and value("power") > 0:
        return True
    return value("free-flow time") == math.inf


def _link(row: Row, factors: dict[str, float]) -> _Link:
    where, cells = row

    def value(column: str, infinite: bool = False) -> float:
        return number(where, column, cells.get(column, ""), infinite)

    charge = sum(factor * value(column) for column, factor in factors.items() if factor)
    if not math.isfinite(charge):
        raise AcboValueError(
            f"{where}: the cost overflows. Check the toll, length and their factors."
        )
    return _Link(
        node(where, cells["tail"]),
        node(where, cells["head"]),
        value("capacity", infinite=True),
        value("length", infinite=True) if cells["length"] else 0.0,
        value("free-flow time"),
        value("B"),
        value("power"),
        charge,
    )


def _warn_of_tolls(source: Source, text: Text, rows: list[Row]) -> None:
    headings = " ".join(_headings(text))
    if "TOLL FACTOR" in text.metadata or (headings and "toll" not in headings):
        return
    if tolled := sum(bool(re.match("[^eE]*[1-9]", cells.get("toll", ""))) for _, cells in rows):
        warnings.warn(
            f"{source}: the tolls of {counted(tolled, 'link')} are left out of the costs. To count "
            "them, add a line such as <TOLL FACTOR> 0.02, the time that a unit of toll is worth.",
            stacklevel=3,
        )


def _warn_of_asymmetry(source: Source, links: list[_Link]) -> None:
    """Warn if the name or parameters match a published asymmetric network: TNTP has no flag."""
    alike = all((link.free_flow, link.b, link.power) == _ASYMMETRIC for link in links)
    if alike or re.search("(?i)ass?ym(?!p)", Path(source).name):
        warnings.warn(
            f"{source} looks like an asymmetric network, where a link's time depends on the other "
            "links at its junction. Here it depends on its own load only, so results will differ "
            "from the published ones.",
            stacklevel=3,
        )
