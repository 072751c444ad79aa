"""Replays days of trips against an allocation of bikes."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from acbo_envs.graph import Ints
from acbo_envs.mobility import geo
from acbo_envs.mobility.city import City

_BATCH_BYTES = 2**27


class Simulator:
    """A trip takes a bike from the nearest depot within ``walk_km`` that has one.

    The bike appears at the depot nearest the trip's end ``trip_minutes`` later, in time for the
    trips that start at that very moment.
    """

    def __init__(self, city: City, walk_km: float, trip_minutes: float) -> None:
        self.size, self._delayed = len(city.depots), trip_minutes > 0
        reach = geo.within(city.places, city.depot_positions, walk_km)
        # Many places share one list of depots, so each list is kept once.
        as_bytes = reach.view(f"V{reach.strides[0]}").ravel()
        _, first, index = np.unique(as_bytes, return_index=True, return_inverse=True)
        self._reach, self._trip_reach = reach[first], index[city.origins].astype(np.int32)
        self._lists = [[d for d in row if d < self.size] for row in self._reach.tolist()]
        self._destinations = city.destinations
        self._bounds = np.concatenate([[0], np.cumsum(city.days["demand"])])
        # The first trip that can use each trip's bike.
        later = np.searchsorted(city.times, city.times + 60 * trip_minutes)
        self._free_from = np.maximum(later, np.arange(len(later)) + 1)

    def day(self, day: int, bikes: Sequence[int]) -> tuple[list[int], list[int]]:
        """Trips served from each depot, and the bikes there once every trip has ended."""
        stock, served, lists = list(bikes), [0] * self.size, self._lists
        trips = slice(self._bounds[day], self._bounds[day + 1])
        riding: deque[tuple[int, int]] = deque()
        for trip, reach, destination, free_from in zip(
            range(trips.start, trips.stop),
            self._trip_reach[trips].tolist(),
            self._destinations[trips].tolist(),
            self._free_from[trips].tolist(),
            strict=True,
        ):
            while riding and riding[0][0] <= trip:
                stock[riding.popleft()[1]] += 1
            for depot in lists[reach]:
                if stock[depot]:
                    stock[depot] -= 1
                    served[depot] += 1
                    riding.append((free_from, destination))
                    break
        for _, destination in riding:
            stock[destination] += 1
        return served, stock

    def reachable_trips(self, days: int) -> Ints:
        """How many trips of the first ``days`` start within a walk of each depot."""
        uses = np.bincount(self._trip_reach[: self._bounds[days]], minlength=len(self._reach))
        weights = uses.repeat(self._reach.shape[1])
        return np.bincount(self._reach.ravel(), weights, self.size + 1)[:-1].astype(np.int64)

    def many(self, days: Sequence[int], bikes: Ints) -> Ints:
        """Trips served, shape (days, allocations), for ``bikes`` of shape (allocations, depots).

        The same rules as ``day``, with all days and allocations advancing together.
        """
        per_day = len(bikes) * (np.diff(self._bounds)[days].max() + 2 * self.size)
        groups = np.array_split(days, min(len(days), len(days) * per_day // _BATCH_BYTES + 1))
        return np.concatenate([self._in_step(group, bikes) for group in groups])

    def _in_step(self, days: Ints, bikes: Ints) -> Ints:
        schedules = [self._schedule(day) for day in days]
        order = np.argsort([-len(schedule) for schedule in schedules], kind="stable")
        lengths = np.array([len(schedules[i]) for i in order])
        steps = np.full((2, lengths[0], len(days)), -1)
        for column, i in enumerate(order):
            steps[:, : lengths[column], column] = schedules[i].T
        # Each day has a row per depot, and one more that stands for "no depot" and stays empty.
        dtype = np.min_scalar_type(bikes.sum(axis=1).max())
        stock = np.tile(np.vstack([bikes.T, np.zeros(len(bikes))]).astype(dtype), (len(days), 1))
        base, first_trip = np.arange(len(days)) * (self.size + 1), self._bounds[days[order]]
        width = self._reach.shape[1]
        reach = np.vstack([self._reach, np.full(width, self.size)]).T
        lists = np.where(steps[0] < 0, -1, self._trip_reach[steps[0]])
        arrivals = base + np.where(steps[1] < 0, self.size, self._destinations[steps[1]])
        slots = np.where(steps < 0, -1, steps - first_trip)
        ridden = np.zeros((slots.max() + 2, len(days), len(bikes)), dtype=np.uint8)
        nearness = np.arange(width, 0, -1).astype(np.min_scalar_type(width))[:, None, None]
        columns = np.arange(len(days))
        for step, n in enumerate(np.searchsorted(-lengths, -np.arange(lengths[0]))):
            rows = reach[:, lists[step, :n]] + base[:n]
            near = stock[rows]
            score = (near > 0).view(np.uint8) * nearness
            best = score.max(axis=0)
            stock[rows] = near - (score == np.maximum(best, 1)).view(np.uint8)
            ridden[slots[0, step, :n], columns[:n]] = best > 0
            stock[arrivals[step, :n]] += ridden[slots[1, step, :n], columns[:n]]
        return ridden.sum(axis=0, dtype=np.int64)[np.argsort(order)]

    def _schedule(self, day: int) -> Ints:
        """Rows of (trip that starts, trip that then ends), with -1 for none."""
        trips = np.arange(self._bounds[day], self._bounds[day + 1])
        if not self._delayed:
            return np.column_stack([trips, trips])
        none = np.full(len(trips), -1)
        events = np.vstack([np.column_stack([none, trips]), np.column_stack([trips, none])])
        return events[np.concatenate([self._free_from[trips], trips]).argsort(kind="stable")]
