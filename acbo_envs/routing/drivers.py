"""Chooses which drivers learn, and computes the background load of all the others."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Literal

import numpy as np
from numpy.random import RandomState

from acbo_envs.graph import AcboValueError, Floats, Ints, counted
from acbo_envs.routing.paths import Paths
from acbo_envs.routing.roads import Demand, Roads

MAX_LEARNERS = 2000
MAX_DRIVERS = 5_000_000
_MOST_SEARCHED = 5000  # drivers that are examined to find learners with several routes


@dataclass(frozen=True)
class Driver:
    """A learner. Each of its ``routes`` lists links in the order driven, the shortest first."""

    name: str
    origin: int
    destination: int
    flow: float
    routes: list[Ints]

    @cached_property
    def links(self) -> Ints:
        """The links that any of its routes uses, sorted."""
        return np.unique(np.concatenate(self.routes))


def choose_learners(
    roads: Roads,
    demand: Demand,
    *,
    learners: int | Literal["all"],
    instance: int,
    with_choice: bool,
    split: int,
    routes: int,
    detour: float,
) -> tuple[list[Driver], Floats]:
    """Return the learners, and each link's load from the others, who take their shortest route."""
    _require_known_nodes(roads, demand)
    paths = Paths(roads)
    demand = _rounded_for_exact_sums(demand, split)
    loads, connected = paths.all_or_nothing(demand)
    _warn_of_unconnected(demand, connected)
    count = int(connected.sum()) * split
    wanted = count if learners == "all" else learners
    if count > MAX_DRIVERS or wanted > MAX_LEARNERS:
        raise AcboValueError(
            f"The limits are {MAX_DRIVERS:,} drivers and {MAX_LEARNERS:,} learners, and this would "
            f"be {count:,} and {wanted:,}. Lower split= or learners=."
        )

    def drivers(numbers: Ints) -> Iterator[Driver]:
        pairs = np.flatnonzero(connected)[numbers // split]
        for number, pair in zip(numbers, pairs, strict=True):
            ends = demand.origins.item(pair), demand.destinations.item(pair)
            choices = paths.routes(*ends, routes, detour)
            yield Driver(f"driver_{number}", *ends, demand.flows.item(pair) / split, choices)

    if learners == "all":
        chosen = list(drivers(np.arange(count)))
    else:
        drawn = drivers(RandomState(instance).permutation(count)[:_MOST_SEARCHED])
        chosen = list(islice((d for d in drawn if len(d.routes) > 1 or not with_choice), wanted))
    if len(chosen) < wanted:
        raise AcboValueError(
            f"learners is {wanted}, but only {len(chosen)} could be found among "
            f"{counted(count, 'driver')}. Lower it, or pass split= for more drivers, or a higher "
            "detour= for more of them to have a choice."
        )
    for driver in chosen:
        if not driver.flow:
            raise AcboValueError(
                f"The flow from {driver.origin} to {driver.destination} is lost in rounding beside "
                f"the total of {demand.flows.sum():.6g}. Check the demand, or remove that pair."
            )
        loads[driver.routes[0]] -= driver.flow
    return chosen, loads


def _rounded_for_exact_sums(demand: Demand, split: int) -> Demand:
    """Round off the flows' last bits, so that loads sum exactly, and so alike in any order."""
    step = math.ulp(2 * demand.flows.sum()) * split
    return Demand(demand.origins, demand.destinations, (demand.flows / step).round() * step)


def _require_known_nodes(roads: Roads, demand: Demand) -> None:
    known = np.union1d(roads.nodes, roads.declared)
    if len(unknown := np.setdiff1d([demand.origins, demand.destinations], known)):
        raise AcboValueError(
            f"The demand has trips at the nodes {unknown[:5].tolist()}, which the network does not "
            "have. Check that the two files belong together."
        )


def _warn_of_unconnected(demand: Demand, connected: np.ndarray) -> None:
    if not connected.any():
        raise AcboValueError(
            "No trip has a route. Check the links' direction, which of them are closed, and "
            "<FIRST THRU NODE>."
        )
    if not connected.all():
        first = connected.argmin()
        share = demand.flows[~connected].sum() / demand.flows.sum()
        warnings.warn(
            f"Trips without a route are left out: {counted((~connected).sum(), 'pair')} of nodes, "
            f"such as {demand.origins[first]} to {demand.destinations[first]}, with "
            f"{100 * share:.3g}% of the flow.",
            stacklevel=2,
        )
