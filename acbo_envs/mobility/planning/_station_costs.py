"""Raviv and Kolka's (2013) baseline: each station on its own. This module loads Numba.

A station's cost is its failed rentals and returns as a function of its morning stock. Here its own
starts and arrivals on the past days stand in for the paper's Poisson streams. The cost is convex,
so bikes are handed out greedily.
"""

from itertools import pairwise

import numpy as np

from acbo_envs.graph import Floats, Ints
from acbo_envs.graph.rides import Rides, Schedule, compiled


def order_of_bikes(rides: Rides, origins: Ints, weights: Floats, most: int) -> Ints:
    """The station that gets the first bike, the second, and so on to ``most`` at least.

    Args:
        origins: The station nearest each trip's start.
        weights: One for each of the first days.
    """
    schedule, docks = rides.schedule, rides.network.docks
    offsets = schedule.offsets[: len(weights) + 1]
    busiest = np.zeros(len(docks), np.int64)
    for first, last in pairwise(offsets):
        busiest = np.maximum(busiest, np.bincount(origins[first:last], minlength=len(docks)))
    useful = np.minimum(np.minimum(docks, busiest), most)
    savings = -np.diff(_costs(schedule, origins.astype(np.int64), docks, useful, weights))
    # Past its busiest day's starts, more bikes save a station nothing, and are spread evenly.
    room = np.minimum(docks, most)
    spare = most // max(int(np.sum(docks >= most)), 1) + 1
    room = np.where(docks >= most, np.minimum(room, useful + spare), room)
    stations = np.repeat(np.arange(len(docks)), room)
    ranks = np.arange(len(stations)) - np.repeat(room.cumsum() - room, room)
    known, saved = ranks < useful[stations], np.zeros(len(stations))
    saved[known] = savings[stations[known], ranks[known]]
    return stations[np.lexsort((ranks, -saved.round(9)))]


@compiled
def _costs(schedule: Schedule, origins: Ints, docks: Ints, useful: Ints, weights: Floats) -> Floats:
    costs = np.zeros((len(docks), useful.max() + 1))
    stock = np.empty(costs.shape, np.int64)
    for day, weight in enumerate(weights):
        stock[:] = np.arange(costs.shape[1])
        for event in schedule.events[2 * schedule.offsets[day] : 2 * schedule.offsets[day + 1]]:
            station = origins[event] if event >= 0 else schedule.destinations[-1 - event]
            change, blocked = (-1, 0) if event >= 0 else (1, docks[station])
            for morning in range(useful[station] + 1):
                if stock[station, morning] == blocked:
                    costs[station, morning] += weight
                else:
                    stock[station, morning] += change
    return costs
