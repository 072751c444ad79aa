"""Finds the values in a query that lie outside the observed data."""

from collections.abc import Mapping

import numpy as np

from acbo_agents.models.fitted.graph import FittedGraph
from acbo_envs.graph import Floats, Input

MARGIN = 0.1  # how far outside its observed range a value may lie, as a fraction of that range


def beyond_the_rounds(model: FittedGraph, asked: Mapping[str, Floats]) -> str:
    """Return the end of a warning that names each extrapolated variable, or "" if there is none."""
    graph = model.graph
    learned = [node.name for node in graph.nodes if not node.mechanism]
    relevant = {parent for node in graph.ancestry(learned) for parent in node.parents}
    relevant |= {setter.name for node, setter in graph.setters.items() if node in relevant}
    phrases = {n: _phrase(model, n, codes) for n, codes in asked.items() if n in relevant}
    names = [name for name in phrases if phrases[name]]
    details = "; ".join(phrases[name] for name in names)
    return f"beyond all values of {names} that were tried: {details}" if names else ""


def _phrase(model: FittedGraph, name: str, codes: Floats) -> str:
    graph = model.graph
    part = graph.inputs.get(name)
    codes = codes[~np.isnan(codes)]
    tried = model.columns[part.sets if part and part.sets else name]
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
