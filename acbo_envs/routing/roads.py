"""A road network, and the traffic that wants to cross it."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acbo_envs.graph import Floats, Ints


@dataclass(frozen=True)
class Roads:
    """One entry per one-way link.

    Attributes:
        tails, heads: The ids of the nodes where the links begin and end.
        free_flow: The time that a link takes when it is empty.
        b, power: The parameters of its delay, as the Bureau of Public Roads defined it.
        first_through: No route passes through a node with a lower id.
    """

    tails: Ints
    heads: Ints
    capacities: Floats
    free_flow: Floats
    b: Floats
    power: Floats
    first_through: int = 1

    def delays(self, loads: Floats, links: Ints | slice = slice(None)) -> Floats:
        """The extra time of ``links`` under these loads, in units of their free-flow time."""
        return self.b[links] * (loads / self.capacities[links]) ** self.power[links]

    def times(self, loads: Floats, links: Ints | slice = slice(None)) -> Floats:
        return self.free_flow[links] * (1 + self.delays(loads, links))

    @cached_property
    def nodes(self) -> Ints:
        """Their ids, in rising order."""
        return np.union1d(self.tails, self.heads)

    @cached_property
    def names(self) -> list[str]:
        """Such as "3-4", and "3-4 (2)" for a second link between the same nodes."""
        counts: Counter[str] = Counter()
        names = []
        for tail, head in zip(self.tails.tolist(), self.heads.tolist(), strict=True):
            counts[name := f"{tail}-{head}"] += 1
            names.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
        return names


@dataclass(frozen=True)
class Demand:
    """One entry per pair of nodes with traffic between them."""

    origins: Ints
    destinations: Ints
    flows: Floats
