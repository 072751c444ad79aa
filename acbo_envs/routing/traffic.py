"""What a round's routes cost, for all learners at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acbo_envs.graph import Floats, Ints
from acbo_envs.routing.drivers import Driver
from acbo_envs.routing.roads import Roads


class Flow(NamedTuple):
    """One round's traffic. A *leg* is a pair of a learner and a link on any of its routes.

    Attributes:
        loads: The total flow on each link.
        driven: Whether each leg is on the route that its learner chose.
        others: Each leg's load from the other drivers.
        costs: Each leg's cost, had its learner driven it, times that learner's flow.
        losses: The sum of the costs along each route, shape (routes, learners).
    """

    loads: Floats
    driven: np.ndarray
    others: Floats
    costs: Floats
    losses: Floats


class Traffic:
    """Holds all learners' legs (see ``Flow``) in flat arrays, one learner after another.

    Attributes:
        links, owners: Each leg's link and learner.
        legs: Each learner's slice of the legs.
        uses: Whether each route takes each leg. A learner with fewer routes repeats its first.
        least, most: The bounds of each leg's load from the other drivers.
    """

    def __init__(self, roads: Roads, drivers: Sequence[Driver], background: Floats) -> None:
        self._roads = roads
        self._background = background
        sizes = [len(driver.links) for driver in drivers]
        self.links = np.concatenate([driver.links for driver in drivers])
        self.owners = np.arange(len(drivers)).repeat(sizes)
        self._starts = np.cumsum(sizes) - sizes
        self.legs = [slice(at, at + n) for at, n in zip(self._starts.tolist(), sizes, strict=True)]
        self.choices = np.array([len(driver.routes) for driver in drivers])
        self.flows = np.array([driver.flow for driver in drivers])[self.owners]
        self.uses = np.zeros((self.choices.max(), len(self.links)), dtype=bool)
        for driver, legs in zip(drivers, self.legs, strict=True):
            self.uses[:, legs] = np.isin(driver.links, driver.routes[0])
            self.uses[: len(driver.routes), legs] = [
                np.isin(driver.links, r) for r in driver.routes
            ]
        self.least = background[self.links]
        self.most = self._loads(self.flows)[self.links] - self.flows

    def _loads(self, flows: Floats) -> Floats:
        return self._background + np.bincount(self.links, flows, len(self._background))

    def flow(self, routes: Ints, open_shares: Floats) -> Flow:
        """Compute a round's traffic. ``open_shares`` is the available fraction of each capacity."""
        driven = self.uses[routes[self.owners], np.arange(len(self.links))]
        loads = self._loads(own := driven * self.flows)
        others = loads[self.links] - own
        effective_loads = (others + self.flows) / open_shares[self.links]
        costs = self.flows * self._roads.costs(effective_loads, self.links)
        losses = np.add.reduceat(self.uses * costs, self._starts, axis=1)
        return Flow(loads, driven, others, costs, losses)
