"""Chooses a night's rebalancing moves, and simulates days with them. This module loads Numba."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from acbo_envs.graph import Floats, Ints
from acbo_envs.mobility.planning.outlook import Outlook
from acbo_envs.mobility.planning.search import DETOUR, WALK
from acbo_envs.mobility.planning.station_costs import stations_and_ranks
from acbo_envs.rides import NOWHERE, Rides

# The value of moving a bike toward a station's target, in trips a day, per standard deviation (of
# daily starts) that the stock is off target. It accounts for the days after tomorrow.
OFF_TARGET_COST = 0.01
_SAMPLED_TRIPS = 30_000  # about how many trips are replayed when days are subsampled


def changes(
    outlook: Outlook,
    target: Ints,
    budget: int,
    rng: np.random.Generator | None,
    stock: Ints,
    closed: NDArray[np.bool_] | bool = False,
) -> Ints:
    """Return each station's change when up to ``budget`` bikes move toward ``target``, from where
    they are missed least to where they add most.

    Args:
        rng: If given, the outlook's days are subsampled, which is quicker.
        closed: The stations whose bikes are picked up first.
    """
    surplus, deficit = np.maximum(stock - target, 0), np.maximum(target - stock, 0)
    if not 0 < budget < deficit.sum():
        return (target - stock) * (budget > 0)
    weights = outlook.weights / outlook.weights.sum()
    if rng:
        days = max(round(_SAMPLED_TRIPS / outlook.starts.sum()), 2)
        weights = rng.multinomial(days, weights) / days
    _, gains, losses = outlook.rides.margins(weights, stock * (outlook.docks > 0), DETOUR, WALK)
    urgency = OFF_TARGET_COST / outlook.deviations
    dropped = _best_moves(deficit, gains / np.maximum(deficit, 1) + urgency, 0 * gains, budget)
    return dropped - _best_moves(surplus, urgency, np.where(closed, np.inf, -losses), budget)


def _best_moves(gaps: Ints, slopes: Floats, offsets: Floats, count: int) -> Ints:
    """Return how many of the ``count`` best moves each station gets, with diminishing returns."""
    stations, nth = stations_and_ranks(gaps)
    worth = offsets[stations] + slopes[stations] * (gaps[stations] - nth)
    return np.bincount(stations[np.argsort(-worth, kind="stable")[:count]], minlength=len(gaps))


def replay_days(
    rides: Rides,
    days: range,
    new: NDArray[np.bool_],
    morning: Ints,
    night: Callable[[Ints], Ints] | None = None,
) -> dict[str, float]:
    """Replay these days, and return the counts of served, lost and diverted trips, and of moves.

    Args:
        new: Which stations had no start before these days.
        night: Maps an evening's stock to that night's changes. By default they restore ``morning``.
    """
    (reach, docks, _), schedule = rides.network, rides.schedule
    outcomes = []
    moves = 0
    stock = morning
    for day in days:
        change = night(stock) if night else morning - stock
        *outcome, stock = rides.day(day, stock + change)
        outcomes.append(outcome)
        moves += int(np.maximum(change, 0).sum())
    pickups, returns = np.hstack(outcomes)
    trips = slice(*schedule.offsets[[days.start, days.stop]])
    closest = reach[schedule.places[trips], 0]
    served = pickups != NOWHERE
    counts = {
        "demand": len(served),
        "served": served.sum(),
        "lost": np.sum(~served),
        "diverted": np.sum(served & (returns != schedule.destinations[trips])),
        "found_station_empty": np.sum((pickups != closest) & (closest < len(docks))),
        "empty_at_new": np.sum((pickups != closest) & np.append(new, False)[closest]),
        "out_of_reach": np.sum(closest == len(docks)),
    }
    return {name: int(n) for name, n in counts.items()} | {"moves_a_night": moves / len(days)}
