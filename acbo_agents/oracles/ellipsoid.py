"""The ellipsoid oracle: the nodes' errors are taken to be independent, and add up in squares."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from acbo_agents.data.arrays import distinct_rows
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
