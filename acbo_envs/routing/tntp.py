"""Reads networks, demands and node positions in the TNTP format."""

import math
import os
import re
import warnings
from pathlib import Path

import numpy as np

from acbo_envs.graph import Floats, Ints, counted
from acbo_envs.routing.roads import Demand, Roads
from acbo_envs.tables.decoding import utf8_chunks

Source = str | os.PathLike[str]
Line = tuple[str, str]  # where it is, for messages, and its text
MAX_BYTES, MAX_LINKS, MAX_PAIRS, MAX_FLOW = 64 * 2**20, 50_000, 1_000_000, 1e15
_LINK = ("tail", "head", "capacity", "length", "free-flow time", "B", "power")
_ROUNDED_TOTAL = 1e-3


def read_network(source: Source) -> Roads:
    """The open links, in order of their nodes."""
    metadata, lines = _read(source)
    _require_few(source, len(lines), MAX_LINKS, "link")
    if not (rows := sorted(map(_link, lines))):
        raise ValueError(f"{source} holds no links. Pass the file whose name ends in _net.tntp.")
    if (stated := _stated(metadata, "NUMBER OF LINKS", len(rows))) != len(rows):
        _warn(source, f"has {counted(len(rows), 'link')}, and its header says {stated:,.0f}")
    tails, heads, capacities, _, free_flow, b, power = np.array(rows).T
    congests = (b > 0) & (power > 0)
    closed = np.isinf(free_flow) | (congests & (capacities == 0))
    if closed.all():
        raise ValueError(f"Every link of {source} has no capacity or takes for ever. Open some.")
    if closed.any():
        warnings.warn(
            f"{source}: links with no capacity or an infinite time count as closed, which is "
            f"{closed.sum():,} of {len(rows):,}.",
            stacklevel=2,
        )
    ends = (ids[~closed].astype(np.int64) for ids in (tails, heads))
    values = (
        column[~closed] for column in (np.where(congests, capacities, 1), free_flow, b, power)
    )
    return Roads(*ends, *values, first_through=int(_stated(metadata, "FIRST THRU NODE", 1)))  # type: ignore


def _link(line: Line) -> tuple[float, ...]:
    where, text = line
    if len(cells := text.replace(";", " ").split()) < len(_LINK):
        raise ValueError(
            f"{where}: a link needs {', '.join(_LINK)}, with spaces or tabs between; got "
            f"{text[:60]!r}. Is this the file whose name ends in _net.tntp?"
        )
    ends = [_node(where, cell) for cell in cells[:2]]
    pairs = zip(_LINK[2:], cells[2:], strict=False)
    return *ends, *(_number(where, name, cell, name not in ("B", "power")) for name, cell in pairs)


def read_demand(source: Source) -> Demand:
    """The pairs with traffic, in order of their nodes. A trip to its own origin uses no road."""
    metadata, lines = _read(source)
    flows: dict[tuple[int, int], float] = {}
    origin = None
    for where, text in lines:
        if heading := re.match(r"(?i)origin\s*(\S+)(.*)", text):
            origin, text = _node(where, heading[1]), heading[2]
        for entry in re.sub(r"\s*:\s*", ":", text).replace(";", " ").split():
            if origin is None or entry.count(":") != 1:
                raise ValueError(
                    f"{where}: expected 'Origin n', and then pairs 'destination : flow;', got "
                    f"{entry[:60]!r}. Is this the file whose name ends in _trips.tntp?"
                )
            destination, flow = entry.split(":")
            if (pair := (origin, _node(where, destination))) in flows:
                raise ValueError(f"{where}: the trips from {origin} to {pair[1]} come twice.")
            flows[pair] = _number(where, "flow", flow)
    if (total := sum(flows.values())) > MAX_FLOW:
        raise ValueError(f"{source} has a total flow over {MAX_FLOW:g}. Look for a mistyped flow.")
    if abs(total - (stated := _stated(metadata, "TOTAL OD FLOW", total))) > _ROUNDED_TOTAL * stated:
        _warn(source, f"has a total flow of {total:,.6g}, and its header says {stated:,.6g}")
    pairs = sorted(pair for pair, flow in flows.items() if flow and pair[0] != pair[1])
    if not pairs:
        raise ValueError(f"{source} holds no trips. Pass the file whose name ends in _trips.tntp.")
    _require_few(source, len(pairs), MAX_PAIRS, "pair")
    origins, destinations = np.array(pairs).T
    return Demand(origins, destinations, np.array([flows[pair] for pair in pairs]))


def read_positions(source: Source, nodes: Ints) -> Floats:
    """East and north of each of ``nodes``."""
    positions = {}
    for where, text in _read(source)[1]:
        if not (cells := text.replace(";", " ").split()) or cells[0].lower().startswith("node"):
            continue
        if len(cells) < 3:
            raise ValueError(f"{where}: expected a node, its X and its Y, got {text[:60]!r}.")
        place = [_number(where, "position", cell, least=-math.inf) for cell in cells[1:3]]
        positions[_node(where, cells[0])] = place
    if missing := [node for node in nodes.tolist() if node not in positions]:
        raise ValueError(
            f"{source} lacks the nodes {missing[:5]}. Add them, or leave the file out."
        )
    return np.array([positions[node] for node in nodes.tolist()])


def _read(source: Source) -> tuple[dict[str, Line], list[Line]]:
    """The metadata by key, and the other lines that hold more than a comment."""
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"Expected the path of a TNTP file, got {source!r}.")
    if not (path := Path(source).expanduser()).is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(
            f"{path} is over the limit of {MAX_BYTES >> 20} MiB. Use a smaller network."
        )
    with path.open("rb") as file:
        content = b"".join(utf8_chunks(str(path), file, lambda cells: {})).decode()
    metadata, lines = {}, []
    for number, line in enumerate(re.split(r"\r\n?|\n", content), 1):
        where, text = f"{path}, line {number}", line.partition("~")[0].strip().strip("\x1a")
        if entry := re.match(r"<([^>]*)>(.*)", text):
            metadata[" ".join(entry[1].upper().split())] = where, entry[2].strip()
        elif text.strip(";"):
            lines.append((where, text))
    return metadata, lines


def _stated(metadata: dict[str, Line], key: str, default: float) -> float:
    where, text = metadata.get(key, ("", ""))
    return _number(where, f"<{key}>", text) if text else default


def _number(where: str, name: str, text: str, infinite: bool = False, least: float = 0) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (number >= least and (infinite or math.isfinite(number))):
        kind = "a number" if least else "a number from 0"
        raise ValueError(f"{where}: the {name} must be {kind}, such as 1500.5; got {text[:60]!r}.")
    return number


def _node(where: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}(\.0*)?", text):
        raise ValueError(f"{where}: a node's id must be a whole number, got {text[:60]!r}.")
    return int(float(text))


def _require_few(source: Source, count: int, most: int, thing: str) -> None:
    if count > most:
        raise ValueError(
            f"{source} has {counted(count, thing)}, and the limit is {most:,}. Use a part of it."
        )


def _warn(source: Source, mismatch: str) -> None:
    warnings.warn(f"{source} {mismatch}. Check that it is whole.", stacklevel=3)
