"""Searches for the morning stock that serves likely days best. This module loads Numba."""

from collections.abc import Callable, Sequence

import numpy as np

from acbo_envs.compiling import compiled
from acbo_envs.graph import Floats, Ints, apportion
from acbo_envs.mobility.planning.outlook import Outlook
from acbo_envs.rides import NOWHERE, Rides

# What a rider counts as, in lost trips, who finds the station full, or empty and walks to another.
DETOUR, WALK = 0.05, 0.3
_PATIENCE = 60


def best_stock(
    outlook: Outlook, starts: Sequence[Ints], room: Ints, steps: int, tick: Callable[[], object]
) -> Ints:
    """From the best of ``starts``, scaled to the first one's fleet and to the ``room``."""
    rides, weights, fleet = outlook.rides, outlook.weights, int(starts[0].sum())
    # More than an even share is only for a station whose own riders could take them all.
    share = apportion(np.ones(len(room)), fleet, room).max()
    most = np.minimum(room, np.maximum(outlook.most_starts, share))
    fitting = [apportion(bikes, fleet, most) for bikes in starts]
    start = max(fitting, key=lambda bikes: rides.margins(weights, bikes, DETOUR, WALK)[0])
    return _with_spares_shared(outlook, improve(rides, weights, start, steps, tick, most), most)


def improve(
    rides: Rides,
    weights: Floats,
    bikes: Ints,
    steps: int,
    tick: Callable[[], object],
    most: Ints | None = None,
) -> Ints:
    """Move bikes from where they add least to where they add most, while a replay confirms it."""
    rng, stride, failures = np.random.default_rng(0), bikes.sum() / 20, 0
    most = rides.network.docks if most is None else most
    served, gains, losses = rides.margins(weights, bikes, DETOUR, WALK)
    for _ in range(steps):
        tick()
        moved = _moved(bikes, most, gains, losses, int(np.ceil(stride)), rng)
        if moved is None or failures == _PATIENCE:
            break
        if (outcome := rides.margins(weights, moved, DETOUR, WALK))[0] > served:
            bikes, (served, gains, losses) = moved, outcome
            stride, failures = 1.3 * max(stride, 0.7), 0
        else:
            stride, failures = stride / 2, failures + 1
    return bikes


def _moved(
    bikes: Ints, docks: Ints, gains: Floats, losses: Floats, count: int, rng: np.random.Generator
) -> Ints | None:
    """Neighbours would all gain the same trips, so the moves are drawn, not taken from the top."""
    gains, losses = np.where(bikes < docks, gains, -np.inf), np.where(bikes > 0, losses, np.inf)
    best, cheapest = np.sort(gains)[::-1], np.sort(losses)
    if not (pairs := np.count_nonzero(best > cheapest + 1e-9)):
        return None
    price = (best[pairs - 1] + cheapest[pairs - 1]) / 2
    giving, taking = np.maximum(price - losses, 0), np.maximum(gains - price, 0)
    given = np.minimum(rng.multinomial(count, giving / giving.sum()), bikes)
    kept, count = bikes - given, given.sum()
    # The small term says where bikes go when a drawn station is full.
    wishes = rng.multinomial(count, taking / taking.sum()) + 1e-3 * taking / taking.max()
    return kept + apportion(wishes, count, docks - kept)


def _with_spares_shared(outlook: Outlook, bikes: Ints, most: Ints) -> Ints:
    """Bikes that no likely day needs are safety stock, which goes by the root of the demand."""
    rides, lowest, highest = outlook.rides, bikes.copy(), bikes.copy()
    for day in range(len(outlook.weights)):
        first, end = rides.schedule.offsets[day : day + 2]
        pickups, returns, _ = rides.day(day, bikes)
        events = rides.schedule.events[2 * first : 2 * end]
        _widen(lowest, highest, bikes.copy(), events, first, pickups, returns)
    needed = bikes - lowest
    free = np.minimum(most - needed, outlook.docks - (highest - lowest))
    # Where few stations take returns, they may overflow.
    return needed + apportion(outlook.deviations, lowest.sum(), np.maximum(free, lowest))


@compiled
def _widen(
    lowest: Ints, highest: Ints, stock: Ints, events: Ints, first: int, pickups: Ints, returns: Ints
) -> None:
    for event in events:
        depot = pickups[event - first] if event >= 0 else returns[-1 - event - first]
        if depot != NOWHERE:
            stock[depot] += -1 if event >= 0 else 1
            lowest[depot] = min(lowest[depot], stock[depot])
            highest[depot] = max(highest[depot], stock[depot])
