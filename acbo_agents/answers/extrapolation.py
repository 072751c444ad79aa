"""Says where a question lies beyond what the rounds show, node by node."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from acbo_agents.models.analysis.graph import FittedGraph
from acbo_agents.models.analysis.node import FittedNode
from acbo_envs.graph import Floats, Input, Ints

MARGIN = 0.1  # how far outside its observed range a value may lie, as a fraction of that range


def beyond_the_rounds(model: FittedGraph, asked: Mapping[str, Floats], nodes: Sequence[str]) -> str:
    """Return the end of a warning on answers about ``nodes``, or "" if the rounds cover them."""
    learned = _learned_behind(model, nodes)
    relevant = set().union(*(_causes_of(model, fitted) for fitted in learned))
    phrases = {
        n: _phrase(model, n, codes, slice(None)) for n, codes in asked.items() if n in relevant
    }
    names = [name for name in phrases if phrases[name]]
    details = "; ".join(phrases[name] for name in names)
    untried = [f"beyond all values of {names} that were tried: {details}"] if names else []
    return ", and ".join([*untried, *unmeasured(model, asked, nodes)])


def unmeasured(
    model: FittedGraph, asked: Mapping[str, Floats], nodes: Sequence[str]
) -> Iterator[str]:
    """Name each node that was not measured at values which other rounds have tried."""
    for fitted in _learned_behind(model, nodes):
        if len(fitted.rows) in (0, len(model.columns[fitted.node.name])):
            continue
        causes = _causes_of(model, fitted)
        phrases = [
            _phrase(model, name, asked[name], fitted.rows)
            for name in asked
            if name in causes and not _phrase(model, name, asked[name], slice(None))
        ]
        if details := "; ".join(filter(None, phrases)):
            yield f"beyond the rounds in which {fitted.node.name!r} was measured, where {details}"


def _learned_behind(model: FittedGraph, nodes: Sequence[str]) -> list[FittedNode]:
    return [model.nodes[node.name] for node in model.graph.ancestry(nodes) if not node.mechanism]


def _causes_of(model: FittedGraph, fitted: FittedNode) -> set[str]:
    graph = model.graph
    causes = {parent for node in graph.ancestry([fitted.node.name]) for parent in node.parents}
    return causes | {setter.name for node, setter in graph.setters.items() if node in causes}


def _phrase(model: FittedGraph, name: str, codes: Floats, rows: Ints | slice) -> str:
    graph = model.graph
    part = graph.inputs.get(name)
    codes = codes[~np.isnan(codes)]
    tried = model.columns[part.sets if part and part.sets else name][rows]
    shown = codes
    if part and part.sets:  # a node's natural values also count as data for its children
        shown = graph.set_values(model.nodes[part.sets].node, {name: codes})
    tried = tried[np.isfinite(tried)]
    if (part and not part.ordered) or not len(tried):
        new = codes[~np.isin(shown, tried)]
        return f"{name!r} has never been {_named(part, new[0])}" if len(new) else ""
    warp = np.log if part and part.log and tried.min() > 0 else np.asarray
    least, most = warp([tried.min(), tried.max()])
    gaps = np.maximum(least - warp(shown), warp(shown) - most)
    # The next of n random values falls about 1 / n of their span beyond them.
    if not (gaps > (MARGIN + 1 / len(tried)) * (most - least)).any():
        return ""
    ends = " to ".join(_named(part, code) for code in (tried.min(), tried.max()))
    return f"{name!r} is {_named(part, codes[gaps.argmax()])}, and has only been {ends}"


def _named(part: Input | None, code: float) -> str:
    return repr(part.value_of(code)) if part and part.labelled else f"{code:.6g}"
