"""Computes each node's range when the graph's declared noise is included."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Node

Range = tuple[float, float]
Evaluate = Callable[[Node, Mapping[str, Floats]], Floats]
# Observations are bounded, so noise is clipped at this many standard deviations (1 draw in 16,000).
DEVIATIONS = 4.0
_EVALUATIONS = 2**22  # the budget of action pairs × noise draws
_UNBOUNDED = (-math.inf, math.inf)


class _Undefined(Exception):
    """A node's mechanism fails on values that noise gives its parents."""


def noisy_ranges(
    graph: CausalGraph,
    inputs: Mapping[str, Floats],
    noise_free: Mapping[str, Range],
    evaluate: Evaluate,
) -> dict[str, Range]:
    """Return a range that holds each node's noisy values, or the bounds that it declares.

    Args:
        inputs: Both players' values, as arrays that broadcast to every pair of actions.
        noise_free: Each node's range without noise.
        evaluate: A node's mechanism on the values so far. It raises ValueError if undefined.
    """
    nodes = graph.causal_order
    pairs = math.prod(np.broadcast_shapes(*(values.shape for values in inputs.values())))
    draws = _stretched_normals(len(nodes), pairs)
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
            spread = np.array(
                [(centre - reach).min(), (centre + reach).max(), *noise_free[node.name]]
            )
            spread = spread.clip(*cuts.get(node.name, _UNBOUNDED))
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
        for cut in _possible_cuts(node, noise_free):
            try:
                measure(cuts | cut, nodes.index(node) + 1)
            except _Undefined:
                continue
            break
        else:
            raise AcboValueError(
                f"The mechanism of {node.name!r} fails on values that noise gives its parents "
                f"{list(node.parents)}. Guard it, or declare bounds on them."
            )
        cuts |= cut
        warnings.warn(
            f"The mechanism of {node.name!r} fails on values that noise gives its parents, so they "
            f"are cut to {cut}. Declare bounds on them to choose the cut yourself.",
            stacklevel=3,
        )


def _possible_cuts(node: Node, noise_free: Mapping[str, Range]) -> Iterator[dict[str, Range]]:
    """Yield ways to clip a node's parents to their noise-free ranges, the mildest first."""
    parents = [parent for parent in node.parents if parent in noise_free]
    for parent in parents:
        low, high = noise_free[parent]
        yield from ({parent: cut} for cut in [(low, math.inf), (-math.inf, high), (low, high)])
    yield {parent: noise_free[parent] for parent in parents}


def _stretched_normals(nodes: int, pairs: int) -> Any:
    """Return normal draws, shape (draws, nodes), stretched so that they reach ±``DEVIATIONS``."""
    from scipy.special import ndtri

    count = int(np.clip(_EVALUATIONS // pairs, 8, 1024))
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    quantiles *= DEVIATIONS / quantiles.max()
    # Ranges are part of a game's definition, and NumPy freezes only this generator's stream.
    rng = np.random.RandomState(0)
    return np.column_stack([rng.permutation(quantiles) for _ in range(nodes)])
