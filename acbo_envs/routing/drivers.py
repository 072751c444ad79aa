"""Who learns, and the load that everyone else puts on the roads."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Literal

import numpy as np
from numpy.random import RandomState

from acbo_envs.graph import Floats, Ints, counted
from acbo_envs.routing.paths import Paths
from acbo_envs.routing.roads import Demand, Roads

MAX_LEARNERS, MAX_DRIVERS = 2000, 5_000_000
_MOST_SEARCHED = 5000  # drivers, for those with a choice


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
        """Those that any of its routes takes."""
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
    """The learners, and each link's load from the other drivers, who take their shortest route."""
    _require_known_nodes(roads, demand)
    paths, demand = Paths(roads), _summing_exactly(demand, split)
    loads, connected = paths.all_or_nothing(demand)
    _warn_of_stranded(demand, connected)
    count = int(connected.sum()) * split
    wanted = count if learners == "all" else learners
    if count > MAX_DRIVERS or wanted > MAX_LEARNERS:
        raise ValueError(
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
        raise ValueError(
            f"learners is {wanted}, but only {len(chosen)} could be found among "
            f"{counted(count, 'driver')}. Lower it, or pass split= for more drivers, or a higher "
            "detour= for more of them to have a choice."
        )
    for driver in chosen:
        if not driver.flow:
            raise ValueError(
                f"The flow from {driver.origin} to {driver.destination} is lost in rounding beside "
                f"the total of {demand.flows.sum():.6g}. Check the demand, or remove that pair."
            )
        loads[driver.routes[0]] -= driver.flow
    return chosen, loads


def _summing_exactly(demand: Demand, split: int) -> Demand:
    """Each driver's flow without its last bits, so that a load is the same in any order of sums."""
    step = math.ulp(2 * demand.flows.sum()) * split
    return Demand(demand.origins, demand.destinations, (demand.flows / step).round() * step)


def _require_known_nodes(roads: Roads, demand: Demand) -> None:
    known = np.union1d(roads.nodes, roads.declared)
    if len(unknown := np.setdiff1d([demand.origins, demand.destinations], known)):
        raise ValueError(
            f"The demand has trips at the nodes {unknown[:5].tolist()}, which the network does not "
            "have. Check that the two files belong together."
        )


def _warn_of_stranded(demand: Demand, connected: np.ndarray) -> None:
    if not connected.any():
        raise ValueError(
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
