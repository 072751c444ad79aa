"""Checks a log's headings, so that a misspelt column is not taken for one omitted on purpose."""

import difflib
import re
import warnings
from collections.abc import Collection, Sequence
from typing import Any

from acbo_agents.data.logs import Row, where
from acbo_envs.graph import CausalGraph

_UNIT = re.compile(r"[(\[{,/].*", re.DOTALL)


def check_headings(graph: CausalGraph, rows: Sequence[tuple[Any, Row]]) -> None:
    first_with = {frozenset(row.keys()): label for label, row in reversed(rows)}
    for keys, label in first_with.items():
        others = sorted(keys - set(graph.names), key=str)
        for name in (name for name in graph.names if name not in keys):
            _check_absence(graph, name, others, label)
    given = frozenset().union(*first_with)
    absent = [name for name in graph.names if name not in given]
    if required := [n for n in absent if n in graph.inputs and not graph.inputs[n].optional]:
        raise ValueError(f"The values of {required} are missing; every input must be given.")
    learned = [node.name for node in graph.nodes if node.mechanism is None]
    if given.isdisjoint(node.name for node in graph.nodes) and learned:
        raise ValueError(f"All nodes are missing; give what was measured of {learned}.")
    if unmeasured := [name for name in learned if name in absent and name not in graph.setters]:
        warnings.warn(
            f"{unmeasured} are not given, so they count as not measured. Give None to say so "
            "yourself. The children of a node that is never measured are learned from its parents.",
            stacklevel=5,
        )


def _check_absence(graph: CausalGraph, name: str, others: Collection[Any], label: Any) -> None:
    """Flag a heading that resembles ``name``, even just with a unit: the graph's may differ."""
    spelt = {_plain(other): other for other in others}
    without_unit = {_plain(_UNIT.sub("", str(other))): other for other in others}
    close = difflib.get_close_matches(_plain(name), spelt, 1, cutoff=0.8)
    if close or _plain(name) in without_unit:
        other = spelt[close[0]] if close else without_unit[_plain(name)]
        raise ValueError(
            f"{where(label)}{name!r} is missing, and there is {other!r}. Rename that, or leave it "
            "out if it is something else."
        )
    if name in graph.inputs and graph.inputs[name].optional:
        for other in [other for other in others if _words(name) <= _words(other)][:1]:
            warnings.warn(
                f"{where(label)}{name!r} is missing, so it counts as None, and {other!r} is not "
                f"read. Rename that, or give {name!r} as None.",
                stacklevel=6,
            )


def _plain(heading: Any) -> str:
    return str(heading).replace("\ufeff", "").strip().casefold()


def _words(heading: Any) -> set[str]:
    return set(re.findall(r"[^\W_]+", _plain(heading)))
