"""Simulates bike trips: the known mechanism of a city, shared by the game and its agents.

A trip takes a bike from the nearest depot within a walk that has one. The bike is returned to the
trip's destination, or to the nearest free dock, and a trip that starts at that same moment can use
it. This module loads Numba, so it is imported only for cities.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from acbo_envs.compiling import compiled
from acbo_envs.graph.parts import Floats, Geography, Ints

NOWHERE = -1
UNLIMITED = 2**40
_LANES = 16  # allocations that ``_served`` replays at once, as SIMD lanes
_Costs = tuple[float, float]  # the ``detour`` and ``walk`` penalties of ``Rides.margins``


class Network(NamedTuple):
    """The depots' capacities, and their order by distance.

    Attributes:
        reach: Per place, the depots within a walk, nearest first, padded with ``len(docks)``.
        docks: How many bikes each depot holds.
        nearest: Per depot, itself and then the others by distance.
    """

    reach: Ints
    docks: Ints
    nearest: Ints


class Schedule(NamedTuple):
    """The trips of several days, as one sequence of start and end events.

    Attributes:
        offsets: Day d has the trips from ``offsets[d]`` up to ``offsets[d + 1]``.
        events: In order of time, t where trip t starts and -1 - t where it ends.
    """

    offsets: Ints
    events: Ints
    places: Ints
    destinations: Ints


class Day(NamedTuple):
    """A day's result: each trip's pick-up and return depot (or ``NOWHERE``), and the end stock."""

    pickups: Ints
    returns: Ints
    stock: Ints


def network(geography: Geography, reach: Ints | None = None) -> Network:
    """Build the network. Without ``reach``, trips start at the depots themselves."""
    size = len(geography.positions_km)
    distances = cdist(geography.positions_km, geography.positions_km) - np.eye(size)
    nearest = np.argsort(distances, axis=1, kind="stable")
    if reach is None:
        near = np.take_along_axis(distances, nearest, axis=1) <= geography.walk_km
        reach = np.where(near, nearest, size)[:, : near.sum(axis=1).max()]
    limits = [None] * size if geography.docks is None else geography.docks
    docks = np.array([UNLIMITED if count is None else count for count in limits], np.int64)
    nearest = nearest[:, :1] if geography.docks is None else nearest
    return Network(
        np.array(reach, np.int16, order="C"), docks, np.array(nearest, np.int16, order="C")
    )


def schedule(
    sizes: Any, starts: Floats, ends: Floats, places: Ints, destinations: Ints
) -> Schedule:
    """Build the schedule from trips sorted by start time. ``sizes`` counts each day's trips."""
    offsets = np.append(0, np.cumsum(sizes)).astype(np.int64)
    trips = np.arange(len(starts))
    next_start = np.clip(np.searchsorted(starts, ends), trips + 1, offsets[1:].repeat(sizes))
    ending = np.argsort(ends, kind="stable")
    order = np.argsort(np.append(2 * trips + 1, 2 * next_start[ending]), kind="stable")
    events: Any = np.append(trips, -1 - ending)[order].astype(np.int32)
    return Schedule(offsets, events, places.astype(np.int32), destinations.astype(np.int16))


class Rides(NamedTuple):
    """Replays a schedule's days, each from the same morning stock of bikes per depot."""

    network: Network
    schedule: Schedule

    def day(self, day: int, bikes: Any) -> Day:
        stock = docked(self.network, np.array(bikes, np.int64))
        offsets = self.schedule.offsets
        pickups, returns = np.empty((2, offsets[day + 1] - offsets[day]), np.int16)
        _ride(self.network, self.schedule, day, stock, pickups, returns)
        return Day(pickups, returns, stock)

    def served(self, days: Sequence[int], bikes: Any) -> Ints:
        """Count the trips served, shape (days, allocations). ``bikes`` is (allocations, depots)."""
        stocks, chosen = np.array(bikes, np.int64), np.array(days, np.int64)
        served = np.empty((len(chosen), len(stocks)), np.int64)
        for first in range(0, len(stocks), _LANES):
            part = [docked(self.network, stock) for stock in stocks[first : first + _LANES]]
            lanes = np.resize(part, (_LANES, stocks.shape[1])).T.astype(np.int32, order="C")
            counts = _served(self.network, self.schedule, chosen, lanes)
            served[:, first : first + _LANES] = counts[:, : len(part)]
        return served

    def margins(
        self, weights: Floats, bikes: Any, detour: float = 0.0, walk: float = 0.0
    ) -> tuple[float, Floats, Floats]:
        """Return the weighted trips served less penalties, and each depot's marginal values.

        These are the exact gain from one more bike, and the exact loss from one fewer. ``weights``
        covers the first days. A call costs about two and a half replays.

        Args:
            detour: The penalty, in trips, for a rider who finds the station full.
            walk: The penalty for a rider who finds it empty, and is served at another.
        """
        stock = docked(self.network, np.array(bikes, np.int64))
        costs = float(detour), float(walk)
        return _margins(self.network, self.schedule, np.array(weights, float), stock, costs)

    def promising(self, weights: Floats, bikes: Ints, count: int) -> Ints:
        """Return the ``count`` depots where one more bike adds most."""
        return np.argsort(-self.margins(weights, bikes)[1], kind="stable")[:count]

    def with_load(self, days: int, bikes: Ints, load: int, depots: Ints) -> Ints:
        """Return ``served`` for the first days, adding ``load`` bikes to each depot in turn."""
        stocks = np.tile(bikes, (len(depots), 1))
        stocks[np.arange(len(depots)), depots] += load
        return self.served(range(days), stocks)


@compiled
def first_stocked(reach: Ints, place: int, stock: Ints) -> int:
    for rank in range(reach.shape[1]):
        depot = reach[place, rank]
        if depot == len(stock):
            break
        if stock[depot] > 0:
            return depot
    return NOWHERE


@compiled
def _first_free(nearest: Ints, docks: Ints, wanted: int, stock: Ints) -> int:
    for rank in range(nearest.shape[1]):
        depot = nearest[wanted, rank]
        if stock[depot] < docks[depot]:
            return depot
    return wanted


@compiled
def docked(network: Network, bikes: Ints) -> Ints:
    """Return the morning stock, after bikes that do not fit go to the nearest free docks."""
    stock = np.minimum(bikes, network.docks)
    for depot in range(len(stock)):
        for _ in range(bikes[depot] - network.docks[depot]):
            stock[_first_free(network.nearest, network.docks, depot, stock)] += 1
    return stock


@compiled
def _ride(
    network: Network, schedule: Schedule, day: int, stock: Ints, pickups: Ints, returns: Ints
) -> int:
    """Play a day on ``stock`` in place, fill ``pickups`` and ``returns``, and count the served."""
    (reach, docks, nearest), (offsets, events, places, destinations) = network, schedule
    first = offsets[day]
    served = 0
    for event in events[2 * first : 2 * offsets[day + 1]]:
        if event >= 0:
            depot = reach[places[event], 0]
            if depot == len(stock) or stock[depot] == 0:
                depot = first_stocked(reach, places[event], stock)
            pickups[event - first], returns[event - first] = depot, NOWHERE
            if depot != NOWHERE:
                stock[depot] -= 1
                served += 1
        elif pickups[-1 - event - first] != NOWHERE:
            depot = destinations[-1 - event]
            if stock[depot] >= docks[depot]:
                depot = _first_free(nearest, docks, depot, stock)
            returns[-1 - event - first] = depot
            stock[depot] += 1
    return served


@compiled
def _served(network: Network, schedule: Schedule, days: Ints, mornings: Ints) -> Ints:
    """Run ``_ride`` on many stocks, one per column. Branch-free lane loops allow SIMD."""
    (reach, docks, nearest), (offsets, events, places, destinations) = network, schedule
    size, lanes = mornings.shape
    served = np.zeros((len(days), lanes), np.int64)
    for row, day in enumerate(days):
        stock, first = mornings.copy(), offsets[day]
        unserved = np.ones((offsets[day + 1] - first, lanes), np.int32)
        riding = np.empty(lanes, np.int32)
        for event in events[2 * first : 2 * offsets[day + 1]]:
            if event >= 0:
                trip = event - first
                for rank in range(reach.shape[1]):
                    depot, left = reach[places[event], rank], np.int32(0)
                    if depot == size:
                        break
                    for lane in range(lanes):
                        taken = min(unserved[trip, lane], stock[depot, lane])
                        stock[depot, lane] -= taken
                        unserved[trip, lane] -= taken
                        left = np.int32(left | unserved[trip, lane])
                    if not left:
                        break
                continue
            for lane in range(lanes):
                riding[lane] = 1 - unserved[-1 - event - first, lane]
            for rank in range(nearest.shape[1]):
                depot, left = nearest[destinations[-1 - event], rank], np.int32(0)
                most = np.int32(min(docks[depot], 2**31 - 1))
                for lane in range(lanes):
                    fits = riding[lane] & (stock[depot, lane] < most)
                    stock[depot, lane] += fits
                    riding[lane] -= fits
                    left = np.int32(left | riding[lane])
                if not left:
                    break
        served[row] = len(unserved) - unserved.sum(axis=0)
    return served


@compiled
def _margins(
    network: Network, schedule: Schedule, weights: Floats, morning: Ints, costs: _Costs
) -> tuple[float, Floats, Floats]:
    served, gains, losses = 0.0, np.zeros(len(morning)), np.zeros(len(morning))
    trip_depots = np.empty((2, np.diff(schedule.offsets).max()), np.int16)
    for day, weight in enumerate(weights):
        if not weight:
            continue
        stock = morning.copy()
        served += weight * _ride(network, schedule, day, stock, trip_depots[0], trip_depots[1])
        penalty, gain, loss = _backward_pass(network, schedule, day, stock, trip_depots, costs)
        served -= weight * penalty
        for depot in range(len(stock)):
            gains[depot] += weight * gain[depot]
            losses[depot] += weight * loss[depot]
    return served, gains, losses


@compiled
def _backward_pass(
    network: Network, schedule: Schedule, day: int, stock: Ints, trip_depots: Ints, costs: _Costs
) -> tuple[float, Floats, Floats]:
    """Replay a day backwards, and return its total penalty and each depot's marginal values.

    ``gain[d]`` and ``loss[d]`` are what one more or one fewer bike at depot d changes in the rest
    of the day. A difference of one bike stays one bike: an event only moves it to another depot, or
    into a trip that it enables or prevents. So each value is copied from where the difference goes.
    """
    (reach, docks, nearest), (offsets, events, places, destinations) = network, schedule
    first = offsets[day]
    size = len(stock)
    pickups, returns = trip_depots[0], trip_depots[1]
    detour, walk = costs
    penalty = 0.0
    gain, loss = np.zeros(size), np.zeros(size)
    on_return = np.empty(offsets[day + 1] - first)  # the value of each trip's bike once returned
    for event in events[2 * first : 2 * offsets[day + 1]][::-1]:
        if event < 0:
            trip, wanted = -1 - event - first, destinations[-1 - event]
            depot, next_free = returns[trip], _first_free(nearest, docks, wanted, stock)
            extra_detour = detour if next_free != wanted else 0.0
            if depot == NOWHERE:
                on_return[trip] = gain[next_free] - extra_detour
                continue
            on_return[trip] = loss[depot]
            gain[depot] = gain[next_free] - (extra_detour if depot == wanted else 0.0)
            if depot != wanted:
                for full in nearest[wanted]:  # the full depots that the rider passed
                    if full == depot:
                        break
                    loss[full] = loss[depot]
                loss[wanted] -= detour
                on_return[trip] -= detour
                penalty += detour
            stock[depot] -= 1
            continue
        trip, place = event - first, places[event]
        depot, closest = pickups[trip], reach[place, 0]
        for rank in range(reach.shape[1]):  # the empty depots that the rider passed
            empty = reach[place, rank]
            if empty == depot or empty == size:  # noqa: SIM109
                break
            # A bike here would serve the rider after a walk, or without one at the nearest depot.
            gain[empty] = 1 - walk + on_return[trip] if depot == NOWHERE else gain[depot]
            gain[empty] += walk * (empty == closest)
        if depot != NOWHERE:
            penalty += walk * (depot != closest)
            if not stock[depot]:
                other = first_stocked(reach, place, stock)
                loss[depot] = 1 - walk + on_return[trip] if other == NOWHERE else loss[other]
                loss[depot] += walk * (depot == closest)
            stock[depot] += 1
    return penalty, gain, loss
