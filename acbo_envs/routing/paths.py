"""Shortest routes on empty roads, through SciPy's graph algorithms."""

import math
from typing import Any

import numpy as np
from numpy.random import RandomState
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, yen

from acbo_envs.graph import Floats, Ints
from acbo_envs.routing.roads import Demand, Roads

_TIE_BREAK = 1e-9  # of a usual link's cost
_OUTLIER = 1000  # times the median cost


class Paths:
    """Each link is a vertex of its own, so that parallel links stay apart.

    Vertices are the links, then the nodes, then a dead end for each node. Links arrive at the dead
    end of a node that no route may pass through.
    """

    def __init__(self, roads: Roads) -> None:
        self._roads, self._links = roads, len(roads.tails)
        links, size = np.arange(self._links), self._links + 2 * len(roads.nodes)
        # Among equally fast routes the choice is then ours, and the same in every SciPy release.
        costs = roads.free_flow_costs
        hair = _TIE_BREAK * _usual(costs)
        halves = (costs + hair * RandomState(0).uniform(1, 2, self._links)) / 2
        ends = np.r_[self._leaving(roads.tails), links], np.r_[links, self._arriving(roads.heads)]
        edges = tuple(vertices.astype(np.int32) for vertices in ends)
        self._graph = csr_array((np.tile(halves, 2), edges), shape=(size, size))

    def _leaving(self, ids: Any) -> Any:
        return self._links + self._roads.nodes.searchsorted(ids)

    def _arriving(self, ids: Any) -> Any:
        return self._leaving(ids) + len(self._roads.nodes) * (ids < self._roads.first_through)

    def routes(self, origin: int, destination: int, most: int, detour: float) -> list[Ints]:
        """The shortest simple paths as links, less those that take ``detour`` times the first."""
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
        """Each link's load when all take their shortest route, and which pairs have a route."""
        loads, connected = np.zeros(self._graph.shape[0]), np.zeros(len(demand.flows), dtype=bool)
        on_roads = np.isin([demand.origins, demand.destinations], self._roads.nodes).all(axis=0)
        for origin in np.unique(demand.origins[on_roads]):
            previous = dijkstra(
                self._graph, indices=self._leaving(origin), return_predecessors=True
            )[1]
            (pairs,) = np.nonzero(on_roads & (demand.origins == origin))
            at, flows = previous[self._arriving(demand.destinations[pairs])], demand.flows[pairs]
            connected[pairs] = at >= 0
            while (going := at >= 0).any():  # all walk back to the origin together
                np.add.at(loads, at[going], flows[going])
                at, flows = previous[at[going]], flows[going]
        return loads[: self._links], connected


def _usual(costs: Floats) -> float:
    """The mean without outliers, which would let a tie-break outweigh true differences."""
    if not costs.any():
        return 1.0
    median = np.quantile(costs[costs > 0], 0.5, method="lower")
    return float(costs[costs / _OUTLIER <= median].mean())
