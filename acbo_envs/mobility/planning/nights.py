"""A night's moves, and how days go with them. This module loads Numba."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from acbo_envs.graph import Floats, Ints
from acbo_envs.mobility.planning.outlook import Outlook
from acbo_envs.mobility.planning.search import DETOUR, WALK
from acbo_envs.mobility.planning.station_costs import units
from acbo_envs.rides import NOWHERE, Rides

# What a gap of one deviation of a station's daily starts counts as, in lost trips a day. It stands
# for the days after tomorrow.
GAP = 0.01
_SAMPLED_TRIPS = 30_000


def changes(
    outlook: Outlook,
    target: Ints,
    budget: int,
    rng: np.random.Generator | None,
    stock: Ints,
    closed: NDArray[np.bool_] | bool = False,
) -> Ints:
    """Up to ``budget`` bikes go toward ``target``: those missed least, to where they add most.

    Args:
        rng: To judge that by a sample of the likely days, which is quicker.
        closed: The stations whose bikes go first.
    """
    surplus, deficit = np.maximum(stock - target, 0), np.maximum(target - stock, 0)
    if not 0 < budget < deficit.sum():
        return (target - stock) * (budget > 0)
    weights = outlook.weights / outlook.weights.sum()
    if rng:
        days = max(round(_SAMPLED_TRIPS / outlook.starts.sum()), 2)
        weights = rng.multinomial(days, weights) / days
    _, gains, losses = outlook.rides.margins(weights, stock * (outlook.docks > 0), DETOUR, WALK)
    urgency = GAP / outlook.deviations
    dropped = _best(deficit, gains / np.maximum(deficit, 1) + urgency, 0 * gains, budget)
    return dropped - _best(surplus, urgency, np.where(closed, np.inf, -losses), budget)


def _best(gaps: Ints, slopes: Floats, offsets: Floats, count: int) -> Ints:
    """How many of the best ``count`` moves each station gets. Each is worth less than the last."""
    stations, nth = units(gaps)
    worth = offsets[stations] + slopes[stations] * (gaps[stations] - nth)
    return np.bincount(stations[np.argsort(-worth, kind="stable")[:count]], minlength=len(gaps))


def tried(
    rides: Rides,
    days: range,
    new: NDArray[np.bool_],
    morning: Ints,
    night: Callable[[Ints], Ints] | None = None,
) -> dict[str, float]:
    """What an operator counts over these days.

    Args:
        new: Which stations had no start before these days.
        night: From an evening's stock to its changes. Unless given, they restore ``morning``.
    """
    (reach, docks, _), schedule = rides.network, rides.schedule
    outcomes, moves, stock = [], 0, morning
    for day in days:
        change = night(stock) if night else morning - stock
        *outcome, stock = rides.day(day, stock + change)
        outcomes.append(outcome)
        moves += int(np.maximum(change, 0).sum())
    pickups, returns = np.hstack(outcomes)
    trips = slice(*schedule.offsets[[days.start, days.stop]])
    own, served = reach[schedule.places[trips], 0], pickups != NOWHERE
    counts = {
        "demand": len(served),
        "served": served.sum(),
        "lost": np.sum(~served),
        "diverted": np.sum(served & (returns != schedule.destinations[trips])),
        "found_station_empty": np.sum((pickups != own) & (own < len(docks))),
        "empty_at_new": np.sum((pickups != own) & np.append(new, False)[own]),
        "out_of_reach": np.sum(own == len(docks)),
    }
    return {name: int(n) for name, n in counts.items()} | {"moves_a_night": moves / len(days)}
