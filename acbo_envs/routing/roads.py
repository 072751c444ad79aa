"""A road network, and its origin-destination demand."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from acbo_envs.graph import Floats, Ints


@dataclass(frozen=True)
class Roads:
    """A road network, as arrays with one entry per one-way link.

    Attributes:
        tails, heads: The ids of the nodes where the links begin and end.
        free_flow: The time that a link takes when it is empty.
        b, power: The parameters of its Bureau of Public Roads (BPR) delay function.
        first_through: No route passes through a node with a lower id.
        charges: What a link's toll and length add to its cost, in units of time.
        declared: The ids of nodes that exist, whether or not an open link touches them.
    """

    tails: Ints
    heads: Ints
    capacities: Floats
    free_flow: Floats
    b: Floats
    power: Floats
    first_through: int = 1
    charges: Floats | float = 0.0
    declared: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def delays(self, loads: Floats, links: Ints | slice = slice(None)) -> Floats:
        """Return the extra time of ``links`` under these loads, relative to free-flow time."""
        return self.b[links] * (loads / self.capacities[links]) ** self.power[links]

    def times(self, loads: Floats, links: Ints | slice = slice(None)) -> Floats:
        return self.free_flow[links] * (1 + self.delays(loads, links))

    def costs(self, loads: Floats, links: Ints | slice = slice(None)) -> Floats:
        """Return the generalised cost, which is travel time plus charges."""
        return self.times(loads, links) + np.broadcast_to(self.charges, len(self.tails))[links]

    @cached_property
    def free_flow_costs(self) -> Floats:
        return self.free_flow + self.charges

    @cached_property
    def nodes(self) -> Ints:
        """The sorted ids of the nodes that a link touches."""
        return np.union1d(self.tails, self.heads)

    @cached_property
    def names(self) -> list[str]:
        """The links' names, such as "3-4", and "3-4 (2)" for a parallel link."""
        counts: Counter[str] = Counter()
        names = []
        for tail, head in zip(self.tails.tolist(), self.heads.tolist(), strict=True):
            counts[name := f"{tail}-{head}"] += 1
            names.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
        return names


@dataclass(frozen=True)
class Demand:
    """The demand, as arrays with one entry per origin-destination pair that has flow."""

    origins: Ints
    destinations: Ints
    flows: Floats
