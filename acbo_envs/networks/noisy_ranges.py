"""The range of each node once the graph's declared noise is counted."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from acbo_envs.graph import CausalGraph, Floats, Node

Range = tuple[float, float]
Evaluate = Callable[[Node, Mapping[str, Floats]], Floats]
# Observations are bounded, so noise is cut somewhere: here, once in 16,000 draws.
DEVIATIONS = 4.0
_EVALUATIONS = 2**22
_UNCUT = (-math.inf, math.inf)


class _Undefined(Exception):
    """A node's mechanism fails on values that noise gives its parents."""


def noisy_ranges(
    graph: CausalGraph,
    inputs: Mapping[str, Floats],
    quiet: Mapping[str, Range],
    evaluate: Evaluate,
) -> dict[str, Range]:
    """Ranges that hold each node's noisy values, unless it declares bounds.

    Args:
        inputs: Both players' values, as arrays that broadcast to every pair of actions.
        quiet: Each node's range without noise.
        evaluate: A node's mechanism on the values so far. It raises ValueError if undefined.
    """
    nodes = graph.causal_order
    pairs = math.prod(np.broadcast_shapes(*(values.shape for values in inputs.values())))
    draws = _wide_draws(len(nodes), pairs)
    inputs = {name: values[..., None] for name, values in inputs.items()}

    def measure(cuts: Mapping[str, Range], count: int) -> dict[str, Range]:
        known, ranges = dict(inputs), {}
        for node, shocks in zip(nodes[:count], draws.T, strict=False):
            try:
                with np.errstate(all="ignore"):
                    centre = evaluate(node, known)
            except ValueError:
                raise _Undefined(node) from None
            noise = (node.noise or 0) * graph.left_alone(node, known)
            reach = DEVIATIONS * noise
            spread = np.array([(centre - reach).min(), (centre + reach).max(), *quiet[node.name]])
            spread = spread.clip(*cuts.get(node.name, _UNCUT))
            low, high = node.bounds or (float(spread.min()), float(spread.max()))
            ranges[node.name] = (low, high) if high - low > 1e-12 * abs(high) else (low, low)
            noisy = centre + noise * shocks if node.noise else centre
            known[node.name] = np.clip(noisy, *ranges[node.name])
        return ranges

    cuts: dict[str, Range] = {}
    while True:
        try:
            return measure(cuts, len(nodes))
        except _Undefined as failure:
            (node,) = failure.args
        for cut in _possible_cuts(node, quiet):
            try:
                measure(cuts | cut, nodes.index(node) + 1)
            except _Undefined:
                continue
            break
        else:
            raise ValueError(
                f"The mechanism of {node.name!r} fails on values that noise gives its parents "
                f"{list(node.parents)}. Guard it, or declare bounds on them."
            )
        cuts |= cut
        warnings.warn(
            f"The mechanism of {node.name!r} fails on values that noise gives its parents, so they "
            f"are cut to {cut}. Declare bounds on them to choose the cut yourself.",
            stacklevel=3,
        )


def _possible_cuts(node: Node, quiet: Mapping[str, Range]) -> Iterator[dict[str, Range]]:
    """Ways to keep a node's parents where it is known to work, the mildest first."""
    parents = [parent for parent in node.parents if parent in quiet]
    for parent in parents:
        low, high = quiet[parent]
        yield from ({parent: cut} for cut in [(low, math.inf), (-math.inf, high), (low, high)])
    yield {parent: quiet[parent] for parent in parents}


def _wide_draws(nodes: int, pairs: int) -> Any:
    """Standard normal draws, shape (draws, nodes), stretched to reach ``DEVIATIONS`` both ways."""
    from scipy.special import ndtri

    count = int(np.clip(_EVALUATIONS // pairs, 8, 1024))
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    quantiles *= DEVIATIONS / quantiles.max()
    # Ranges are part of a game's definition, and NumPy freezes only this generator's stream.
    rng = np.random.RandomState(0)
    return np.column_stack([rng.permutation(quantiles) for _ in range(nodes)])
