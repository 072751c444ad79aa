"""Raviv and Kolka's (2013) baseline: each station on its own. This module loads Numba.

A station's cost is its failed rentals and returns as a function of its morning stock. Here its own
starts and arrivals on the past days stand in for the paper's Poisson streams. The cost is convex,
so bikes are handed out greedily.
"""

import numpy as np

from acbo_envs.compiling import compiled
from acbo_envs.graph import Floats, Ints
from acbo_envs.mobility.planning.outlook import Outlook
from acbo_envs.rides import UNLIMITED, Rides, Schedule


def order_of_bikes(rides: Rides, origins: Ints, weights: Floats, most: int) -> Ints:
    """Return the station of the first bike, the second, and so on, for at least ``most`` bikes.

    Args:
        origins: The station nearest each trip's start.
        weights: One for each of the first days.
    """
    docks = rides.network.docks
    busiest = Outlook(rides, weights, origins).most_starts
    # Past its busiest day's starts, more bikes change nothing at a station that never fills up.
    unlimited = docks == UNLIMITED
    levels = np.minimum(np.where(unlimited, busiest, docks), most)
    savings = -np.diff(_costs(rides.schedule, origins.astype(np.int64), docks, levels, weights))
    stations, ranks = stations_and_ranks(levels + unlimited * (most // max(unlimited.sum(), 1) + 1))
    known, saved = ranks < levels[stations], np.zeros(len(stations))
    saved[known] = savings[stations[known], ranks[known]]
    return stations[np.lexsort((ranks, -saved.round(9)))]


def stations_and_ranks(counts: Ints) -> tuple[Ints, Ints]:
    """Expand counts by station into items, and return each item's station and its rank there."""
    stations = np.repeat(np.arange(len(counts)), counts)
    return stations, np.arange(len(stations)) - np.repeat(counts.cumsum() - counts, counts)


@compiled
def _costs(schedule: Schedule, origins: Ints, docks: Ints, levels: Ints, weights: Floats) -> Floats:
    costs = np.zeros((len(docks), levels.max() + 1))
    stock = np.empty(costs.shape, np.int64)
    for day, weight in enumerate(weights):
        stock[:] = np.arange(costs.shape[1])
        for event in schedule.events[2 * schedule.offsets[day] : 2 * schedule.offsets[day + 1]]:
            station = origins[event] if event >= 0 else schedule.destinations[-1 - event]
            change, blocked = (-1, 0) if event >= 0 else (1, docks[station])
            for morning in range(levels[station] + 1):
                if stock[station, morning] == blocked:
                    costs[station, morning] += weight
                else:
                    stock[station, morning] += change
    return costs
