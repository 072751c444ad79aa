"""Reads the origin-destination flows of a ``_trips.tntp`` file."""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from acbo_envs.graph import AcboValueError
from acbo_envs.routing.roads import Demand
from acbo_envs.routing.tntp.text import (
    Line,
    Source,
    node,
    number,
    read_text,
    require_few,
    warn_of_header,
)

MAX_PAIRS = 1_000_000
MAX_FLOW = 1e15
_TOTAL_TOLERANCE = 1e-3  # the relative gap to the header's total flow that passes without a warning


def read_demand(source: Source) -> Demand:
    """Return the origin-destination pairs with flow, sorted, less those from a node to itself."""
    text = read_text(source)
    flows: dict[tuple[int, int], float] = {}
    for where, pair, flow in _entries(text.lines):
        if pair in flows:
            raise AcboValueError(f"{where}: the trips from {pair[0]} to {pair[1]} come twice.")
        flows[pair] = flow
    if (total := sum(flows.values())) > MAX_FLOW:
        raise AcboValueError(
            f"{source} has a total flow over {MAX_FLOW:g}. Look for a mistyped flow."
        )
    if abs(total - (stated := text.stated("TOTAL OD FLOW", total))) > _TOTAL_TOLERANCE * stated:
        mismatch = f"has a total flow of {total:,.6g}, and its header says {stated:,.6g}"
        warn_of_header(source, mismatch)
    for key in ("TOLL FACTOR", "DISTANCE FACTOR"):
        if text.stated(key, 0):
            warnings.warn(
                f"{source}: <{key}> is not read from a demand. Put it in the network's file.",
                stacklevel=2,
            )
    pairs = sorted(pair for pair, flow in flows.items() if flow and pair[0] != pair[1])
    if not pairs:
        raise AcboValueError(
            f"{source} holds no trips. Pass the file whose name ends in _trips.tntp."
        )
    require_few(source, len(pairs), MAX_PAIRS, "pair")
    origins, destinations = np.array(pairs).T
    return Demand(origins, destinations, np.array([flows[pair] for pair in pairs]))


def _entries(lines: list[Line]) -> Iterator[tuple[str, tuple[int, int], float]]:
    # Published TNTP files put a colon before a flow, but the format's description uses a comma.
    mark = ":" if any(":" in text for _, text in lines) else ","
    origin = None
    for where, text in lines:
        if heading := re.match(r"(?i)origin\s*(\S+)(.*)", text):
            origin = node(where, heading[1])
            text = heading[2]
        for entry in re.sub(rf"\s*{mark}\s*", mark, text).replace(";", " ").split():
            if origin is None or entry.count(mark) != 1:
                raise AcboValueError(
                    f"{where}: expected 'Origin n', and then pairs 'destination : flow;', got "
                    f"{entry[:60]!r}. Is this the file whose name ends in _trips.tntp?"
                )
            destination, flow = entry.split(mark)
            yield where, (origin, node(where, destination)), number(where, "flow", flow)
