"""Searches for the morning stock that serves the scenarios best. This module loads Numba."""

from collections.abc import Callable, Sequence

import numpy as np

from acbo_envs.compiling import compiled
from acbo_envs.graph import Floats, Ints, apportion
from acbo_envs.mobility.planning.outlook import Outlook
from acbo_envs.rides import NOWHERE, Rides

DETOUR = 0.05  # the penalty, in lost trips, for a rider who finds the station full
WALK = 0.3  # the penalty for a rider who finds it empty, and walks to another
_PATIENCE = 60  # rejected steps in a row, after which the search stops


def best_stock(
    outlook: Outlook, starts: Sequence[Ints], room: Ints, steps: int, tick: Callable[[], object]
) -> Ints:
    """Improve the best of ``starts``, each scaled to the first one's fleet and to fit ``room``."""
    rides, weights, fleet = outlook.rides, outlook.weights, int(starts[0].sum())
    # Cap each station at an even share, or at its busiest day's starts if those are more.
    share = apportion(np.ones(len(room)), fleet, room).max()
    most = np.minimum(room, np.maximum(outlook.most_starts, share))
    fitting = [apportion(bikes, fleet, most) for bikes in starts]
    start = max(fitting, key=lambda bikes: rides.margins(weights, bikes, DETOUR, WALK)[0])
    return _spread_safety_stock(outlook, improve(rides, weights, start, steps, tick, most), most)


def improve(
    rides: Rides,
    weights: Floats,
    bikes: Ints,
    steps: int,
    tick: Callable[[], object],
    most: Ints | None = None,
) -> Ints:
    """Move bikes from where they add least to where they add most, while a replay confirms it."""
    rng = np.random.default_rng(0)
    step_size = bikes.sum() / 20
    failures = 0
    most = rides.network.docks if most is None else most
    served, gains, losses = rides.margins(weights, bikes, DETOUR, WALK)
    for _ in range(steps):
        tick()
        moved = _propose_move(bikes, most, gains, losses, int(np.ceil(step_size)), rng)
        if moved is None or failures == _PATIENCE:
            break
        if (outcome := rides.margins(weights, moved, DETOUR, WALK))[0] > served:
            bikes, (served, gains, losses) = moved, outcome
            step_size, failures = 1.3 * max(step_size, 0.7), 0
        else:
            step_size, failures = step_size / 2, failures + 1
    return bikes


def _propose_move(
    bikes: Ints, docks: Ints, gains: Floats, losses: Floats, count: int, rng: np.random.Generator
) -> Ints | None:
    """Propose moving up to ``count`` bikes, or return None if no move gains. Stations are sampled,
    not taken from the top, since neighbours would all gain the same trips."""
    gains, losses = np.where(bikes < docks, gains, -np.inf), np.where(bikes > 0, losses, np.inf)
    best, cheapest = np.sort(gains)[::-1], np.sort(losses)
    if not (pairs := np.count_nonzero(best > cheapest + 1e-9)):
        return None
    price = (best[pairs - 1] + cheapest[pairs - 1]) / 2
    giving, taking = np.maximum(price - losses, 0), np.maximum(gains - price, 0)
    given = np.minimum(rng.multinomial(count, giving / giving.sum()), bikes)
    kept, count = bikes - given, given.sum()
    # The small term says where bikes go when a drawn station is full.
    shares = rng.multinomial(count, taking / taking.sum()) + 1e-3 * taking / taking.max()
    return kept + apportion(shares, count, docks - kept)


def _spread_safety_stock(outlook: Outlook, bikes: Ints, most: Ints) -> Ints:
    """Spread the bikes that no scenario needs as safety stock, by the square root of demand."""
    rides, lowest, highest = outlook.rides, bikes.copy(), bikes.copy()
    for day in range(len(outlook.weights)):
        first, end = rides.schedule.offsets[day : day + 2]
        pickups, returns, _ = rides.day(day, bikes)
        events = rides.schedule.events[2 * first : 2 * end]
        _track_extremes(lowest, highest, bikes.copy(), events, first, pickups, returns)
    needed = bikes - lowest
    free = np.minimum(most - needed, outlook.docks - (highest - lowest))
    # Where few stations take returns, they may overflow.
    return needed + apportion(outlook.deviations, lowest.sum(), np.maximum(free, lowest))


@compiled
def _track_extremes(
    lowest: Ints, highest: Ints, stock: Ints, events: Ints, first: int, pickups: Ints, returns: Ints
) -> None:
    for event in events:
        depot = pickups[event - first] if event >= 0 else returns[-1 - event - first]
        if depot != NOWHERE:
            stock[depot] += -1 if event >= 0 else 1
            lowest[depot] = min(lowest[depot], stock[depot])
            highest[depot] = max(highest[depot], stock[depot])
