"""The ellipsoid oracle: the nodes' errors are taken to be independent, and add up in squares."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from acbo_agents.data.arrays import distinct_rows
from acbo_agents.data.known import attempt
from acbo_agents.oracles.plausible import Plausible, noise_draws
from acbo_envs.graph import Floats, Node


@dataclass(frozen=True)
class EllipsoidOracle:
    """Bounds the reward by its value at the posterior means, plus the 2-norm of the nodes' gains.

    A node's gain is what it adds to the reward at the better end of its interval, while the others
    stay at their means. On a linear graph that is the highest reward over all η with ‖η‖₂ ≤ 1,
    where the paper's bound has ‖η‖∞ ≤ 1. So the bonus grows with the root of the number of nodes,
    as ESCB's does (Combes et al. 2015). It is not an upper bound on the paper's.

    Args:
        noise_pairs: The number of antithetic pairs of noise draws.
    """

    noise_pairs: int = 4

    def __call__(self, plausible: Plausible, inputs: Mapping[str, Floats]) -> Floats:
        """Return the UCBs of n candidates; ``inputs`` holds an (n,) array for every input."""
        if (bounds := _of_weighted_sum(plausible, inputs)) is not None:
            return bounds
        graph = plausible.graph
        nodes = graph.ancestry()
        learned = [node.name for node in nodes if node.mechanism is None]
        shocks = noise_draws(graph, self.noise_pairs)
        # A column per forward pass: the centres, each learned node's two ends, then the noise.
        first_draw = 1 + 2 * len(learned)
        passes = first_draw + (2 * self.noise_pairs if shocks else 0)
        count = len(next(iter(inputs.values())))
        values = {name: codes[:, None] for name, codes in inputs.items()}
        for node in nodes:
            parents = [values[parent] for parent in node.parents]
            value, width = _band(plausible, node, parents, count)
            if node.name in learned or node.name in shocks:
                value = value + np.zeros(passes)
            if node.name in learned:
                lower = 1 + 2 * learned.index(node.name)
                value[:, lower : lower + 2] += width[:, :1] * [-1, 1]
            if node.name in shocks:
                *codes, mean = (each[:, -2 * self.noise_pairs :] for each in (*parents, value))
                value[:, first_draw:] += plausible.shaped(node, shocks[node.name], codes, mean)
            value = value.clip(*plausible.limits_of(node))
            if node.name in graph.setters:
                forced = graph.set_values(node, values)
                value = np.where(np.isnan(forced), value, forced)
            values[node.name] = value
        centre, ends, draws = np.split(values[graph.reward.name], [1, first_draw], axis=1)
        gains = np.maximum(ends[:, ::2], ends[:, 1::2]) - centre
        expected = (draws if shocks else centre).mean(axis=1)
        return expected + np.linalg.norm(gains.clip(0), axis=1)


def _of_weighted_sum(plausible: Plausible, inputs: Mapping[str, Floats]) -> Floats | None:
    """Return the bounds in closed form, or None unless the reward is a weighted sum of its nodes.

    A pass through the graph for each node would take time cubic in the size of a wind farm.
    """
    graph = plausible.graph
    *parts, reward = graph.ancestry()
    from_inputs = all(not n.mechanism and graph.inputs.keys() >= set(n.parents) for n in parts)
    names = {node.name for node in parts}
    if not (reward.mechanism and parts and from_inputs and names == set(reward.parents)):
        return None
    if not names.isdisjoint(graph.setters):
        return None
    count = len(next(iter(inputs.values())))
    levels = {}  # each node's lower end, centre and upper end, for every candidate
    for node in parts:
        centre, width = _band(plausible, node, [inputs[p][:, None] for p in node.parents], count)
        levels[node.name] = (centre + width * [-1, 0, 1]).clip(*plausible.limits_of(node))
    table = np.array([levels[name] for name in reward.parents])
    totals = plausible.known(reward, list(table))
    # Each node's weight is the slope across its range, with the others at one candidate's centres.
    spans = np.array([np.ptp(graph.ranges[name]) or 1.0 for name in reward.parents])
    start = table[:, 0, 1]
    moved = attempt(graph, reward, list(start[:, None] + np.diag(spans)))
    weights = (moved - totals[0, 1]) / spans
    linear = totals[0, 1] + np.tensordot(weights, table - start[:, None, None], 1)
    if not np.allclose(linear, totals, rtol=0, atol=1e-9 * np.abs(weights) @ spans):
        return None
    least, most = plausible.limits_of(reward)
    steps = weights[:, None, None] * (table - table[..., 1:2])
    expected = totals[:, 1].clip(least, most)
    gains = (totals[:, 1] + steps.max(axis=2)).clip(least, most) - expected
    return expected + np.linalg.norm(gains, axis=0)


def _band(
    plausible: Plausible, node: Node, parents: list[Floats], count: int
) -> tuple[Floats, Floats]:
    """Return a node's μ and βσ, predicting only once per distinct row of its parents."""
    shape = count, max((values.shape[1] for values in parents), default=1)
    if node.mechanism:
        zeros = np.zeros(shape)
        return plausible.known(node, parents) + zeros, zeros
    rows = np.empty((*shape, len(parents)))
    for column, values in enumerate(parents):
        rows[..., column] = values
    rows = rows.reshape(shape[0] * shape[1], len(parents))
    first, position = distinct_rows(rows)
    centre, width = plausible.band_of(node)(rows[first])
    return centre[position].reshape(shape), width[position].reshape(shape)
