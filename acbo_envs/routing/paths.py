"""Shortest routes on empty roads, through SciPy's graph algorithms."""

import math
from typing import Any

import numpy as np
from numpy.random import RandomState
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, yen

from acbo_envs.graph import Floats, Ints
from acbo_envs.routing.roads import Demand, Roads

_TIE_BREAK = 1e-9  # the size of the jitter that breaks ties, relative to a typical link's cost
_OUTLIER = 1000  # a cost over this multiple of the median is left out of the typical cost


class Paths:
    """Finds routes in a graph where each link is a vertex, so that parallel links stay distinct.

    The vertices are the links, then the nodes, then a sink for each node. A link into a node that
    routes may not pass through leads to that node's sink.
    """

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._links = len(roads.tails)
        links, size = np.arange(self._links), self._links + 2 * len(roads.nodes)
        # A seeded jitter breaks ties between routes the same way in every SciPy release.
        costs = roads.free_flow_costs
        jitter = _TIE_BREAK * _typical_cost(costs)
        halves = (costs + jitter * RandomState(0).uniform(1, 2, self._links)) / 2
        ends = np.r_[self._leaving(roads.tails), links], np.r_[links, self._arriving(roads.heads)]
        edges = tuple(vertices.astype(np.int32) for vertices in ends)
        self._graph = csr_array((np.tile(halves, 2), edges), shape=(size, size))

    def _leaving(self, ids: Any) -> Any:
        return self._links + self._roads.nodes.searchsorted(ids)

    def _arriving(self, ids: Any) -> Any:
        return self._leaving(ids) + len(self._roads.nodes) * (ids < self._roads.first_through)

    def routes(self, origin: int, destination: int, most: int, detour: float) -> list[Ints]:
        """Return up to ``most`` shortest simple paths, as links. Those that cost ``detour`` times
        the first or more are dropped."""
        source, sink = int(self._leaving(origin)), int(self._arriving(destination))
        routes = []
        for previous in yen(self._graph, source, sink, most, return_predecessors=True)[1]:
            vertices = [sink]
            while vertices[-1] != source:
                vertices.append(previous[vertices[-1]])
            routes.append(np.array(vertices[-2::-2], dtype=np.int64))
        costs = [float(self._roads.free_flow_costs[route].sum()) for route in routes]
        limit = math.inf if detour == math.inf else detour * costs[0]
        return routes[:1] + [
            r for r, cost in zip(routes[1:], costs[1:], strict=True) if cost < limit
        ]

    def all_or_nothing(self, demand: Demand) -> tuple[Floats, np.ndarray]:
        """Return the link loads when all take their shortest route, and which pairs have one."""
        loads, connected = np.zeros(self._graph.shape[0]), np.zeros(len(demand.flows), dtype=bool)
        on_roads = np.isin([demand.origins, demand.destinations], self._roads.nodes).all(axis=0)
        for origin in np.unique(demand.origins[on_roads]):
            previous = dijkstra(
                self._graph, indices=self._leaving(origin), return_predecessors=True
            )[1]
            (pairs,) = np.nonzero(on_roads & (demand.origins == origin))
            at, flows = previous[self._arriving(demand.destinations[pairs])], demand.flows[pairs]
            connected[pairs] = at >= 0
            while (going := at >= 0).any():  # trace all routes back to the origin at once
                np.add.at(loads, at[going], flows[going])
                at, flows = previous[at[going]], flows[going]
        return loads[: self._links], connected


def _typical_cost(costs: Floats) -> float:
    """Return the mean cost without outliers, which would let the jitter outweigh true gaps."""
    if not costs.any():
        return 1.0
    median = np.quantile(costs[costs > 0], 0.5, method="lower")
    return float(costs[costs / _OUTLIER <= median].mean())
