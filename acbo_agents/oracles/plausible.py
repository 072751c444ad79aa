"""The confidence set of plausible models, over which every oracle maximises the reward."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from acbo_agents.data.arrays import mirrored_normals
from acbo_agents.data.known import evaluate
from acbo_agents.models.noise import ATOMS, Noise, sliced
from acbo_envs.graph import CausalGraph, Floats, Node

Band = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Plausible:
    """The paper's confidence set M_t.

    Attributes:
        graph: The structure, with its known mechanisms and noise.
        bands: For each learned node, a function from its parents' values, shape (n, parents), to
            μ and βσ. Everything is in the graph's units.
        limits: The bounds that a node's values are clipped to, if not its range in ``graph``.
        seen: For each node whose range is only a guess, the range of its values so far.
        shapes: The noise distribution of each node whose noise is not a single Gaussian.
    """

    graph: CausalGraph
    bands: Mapping[str, Band]
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    seen: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    shapes: Mapping[str, Noise] = field(default_factory=dict)

    def limits_of(self, node: Node) -> tuple[float, float]:
        """Return the bounds that a node's values are clipped to."""
        return self.limits.get(node.name) or self.graph.ranges[node.name]

    def band(self, node: Node, parents: Floats) -> tuple[Floats, Floats]:
        """Return μ and βσ of a node at rows of its parents. A known node has a width of 0."""
        return self.band_of(node)(parents)

    def band_of(self, node: Node) -> Band:
        """Return the function from a node's parents' values to its μ and βσ."""
        return self.bands[node.name] if node.mechanism is None else partial(self._known_band, node)

    def _known_band(self, node: Node, parents: Floats) -> tuple[Floats, Floats]:
        zeros = np.zeros(len(parents))
        return self.known(node, list(parents.T)) + zeros, zeros

    def known(self, node: Node, parents: Sequence[Floats]) -> Floats:
        """Evaluate a known mechanism, given an array of codes per parent."""
        return evaluate(self.graph, node, parents, self.seen)

    def shaped(self, node: Node, draws: Floats, parents: Sequence[Floats], mean: Floats) -> Floats:
        """Map a node's ``noise_draws`` (last axis) to its noise distribution at ``parents``."""
        *columns, plain = np.broadcast_arrays(*parents, mean, draws)
        if (shape := self.shapes.get(node.name)) is None:
            return plain
        pools = shape.pools_at(np.column_stack([column.ravel() for column in columns]))
        slices = draws.argsort().argsort() * min(len(draws), ATOMS) // len(draws)
        return sliced(shape.atoms, len(draws))[pools.reshape(plain.shape), slices]


Oracle = Callable[[Plausible, Mapping[str, Floats]], Floats]


def noisy_nodes(graph: CausalGraph) -> list[Node]:
    """Return the nodes whose noise passes through other mechanisms on its way to the reward."""
    return [node for node in graph.ancestry()[:-1] if node.noise]


def noise_draws(graph: CausalGraph, pairs: int) -> dict[str, Floats]:
    """Return fixed noise draws per noisy node: antithetic pairs with exactly the right variance."""
    noisy = noisy_nodes(graph)
    draws = zip(noisy, _standard_draws(len(noisy), pairs), strict=True)
    return {node.name: standard * (node.noise or 0) for node, standard in draws}


@cache
def _standard_draws(nodes: int, pairs: int) -> list[Floats]:
    rng = np.random.default_rng(0)
    return [mirrored_normals((1, pairs), rng)[0] for _ in range(nodes)]
