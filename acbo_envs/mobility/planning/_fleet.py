"""How many bikes each station should hold in the morning. This module loads Numba."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from acbo_envs.graph import Floats, Ints, apportion, non_negative, whole_number
from acbo_envs.graph.rides import Rides
from acbo_envs.mobility import geo
from acbo_envs.mobility.city import City
from acbo_envs.mobility.planning._station_costs import order_of_bikes
from acbo_envs.mobility.simulator import Simulator
from acbo_envs.tables._dates import DAY

PLAN, EVEN, BY_STARTS, BY_STATION = "plan", "even spread", "by starts", "Raviv and Kolka"
MAX_FLEET = 100_000
PLANNING_SHARE, DAILY_FADE = 0.7, 0.95
# Mixed days: about how many trips they hold in all, and the deviation of their log size.
MIXED_TRIPS, MIXED_SPREAD = 100_000, 0.5
DETOUR = 0.05  # what a rider who finds the station full counts as, in lost trips
USUAL_TRIP_MINUTES = 15.0
OTHER_FLEETS = (0.25, 0.5, 0.75, 1.25, 1.5, 2)
# The search replays about so many trips, in between so many steps.
_EFFORT, _FEWEST_STEPS, _MOST_STEPS, _PATIENCE = 2e8, 60, 600, 60


@dataclass(frozen=True)
class FleetPlan:
    """What ``plan_fleet`` returns.

    Attributes:
        stations: A row per station: id, name, latitude, longitude, docks and the morning's bikes.
        results: A row per fleet size and method, on the later days: fleet, method, demand, served,
            lost, and diverted, which counts the riders who found their station full.
        planning_days: How many of the city's first days the plans were made on.
    """

    stations: pd.DataFrame
    results: pd.DataFrame
    planning_days: int


def plan_fleet(
    city: City,
    fleet: int,
    *,
    walk_km: float = 0.8,
    trip_minutes: float = USUAL_TRIP_MINUTES,
    other_fleets: tuple[float, ...] = OTHER_FLEETS,
    progress: Callable[[float], object] = lambda share: None,
) -> FleetPlan:
    """Plan on a city's earlier days, and try the plan and three baselines on the later ones.

    Args:
        city: From ``load_city``. Its docks and its trips' durations are used if it has them.
        fleet: How many bikes there are.
        walk_km: How far a rider walks to a bike.
        trip_minutes: How long a trip takes where the city has no durations.
        other_fleets: Multiples of ``fleet`` to plan for too, with less effort.
        progress: Called with the share of the work that is done.
    """
    fleet = checked_fleet(fleet)
    if len(city.days) < 2:
        raise ValueError(
            "A plan needs trips on two days or more: some to plan on, some to try it on."
        )
    walk_km = non_negative("walk_km", walk_km)
    minutes = non_negative("trip_minutes", trip_minutes)
    simulator = Simulator(city, walk_km, minutes, docks=bool(city.depots["docks"].notna().any()))
    simulator.require_room(fleet)
    days, docks = int(PLANNING_SHARE * len(city.days)), simulator.rides.network.docks
    trips, weights = _days_to_plan_on(city, days)
    rides = simulator.rearranged(trips)
    origins = geo.nearest(city.places, city.depot_positions)[city.origins[np.concatenate(trips)]]
    sizes = {min(max(round(share * fleet), 1), docks.sum()) for share in other_fleets} - {fleet}
    baselines = _baselines(rides, origins, weights, max([fleet, *sizes]))
    steps = int(np.clip(_EFFORT / rides.schedule.offsets[-1], _FEWEST_STEPS, _MOST_STEPS))
    efforts = {fleet: steps} | dict.fromkeys(sorted(sizes), steps // 5)
    done, rows = iter(np.linspace(0, 1, sum(efforts.values()))), []
    plans: dict[int, Ints] = {}
    for size, effort in efforts.items():
        spreads = baselines(size)
        scaled = [apportion(plans[fleet], size, docks)] if plans else []
        start = max(
            [*spreads.values(), *scaled], key=lambda b: rides.margins(weights, b, DETOUR)[0]
        )
        plans[size] = improve(rides, weights, start, effort, lambda: progress(next(done)))
        for method, bikes in ({PLAN: plans[size]} | spreads).items():
            rows.append({"fleet": size, "method": method} | _tried(simulator, city, days, bikes))
    progress(1)
    stations = city.depots[["id", "name", "latitude", "longitude"]].assign(
        docks=city.depots["docks"].astype("Int64"), bikes=plans[fleet]
    )
    results = pd.DataFrame(rows).sort_values("fleet", kind="stable", ignore_index=True)
    return FleetPlan(stations, results, days)


def checked_fleet(fleet: int) -> int:
    if whole_number("fleet", fleet, 1) > MAX_FLEET:
        raise ValueError(f"fleet is limited to {MAX_FLEET:,} bikes. Plan for fewer.")
    return int(fleet)


def _days_to_plan_on(city: City, count: int) -> tuple[list[Ints], Floats]:
    """The trips of each day, and its weight. Recent days count more.

    Half the weight goes to mixed days, drawn from the trips of all, and quieter or busier.
    Without them a plan fits the past's accidents, and has no use for its spare bikes.
    """
    rng, demand = np.random.default_rng(0), city.days["demand"].to_numpy()[:count]
    weights = DAILY_FADE ** np.arange(count)[::-1]
    weights /= weights.sum()
    real = np.split(np.arange(demand.sum()), demand.cumsum()[:-1])
    mixes = int(np.clip(MIXED_TRIPS / (weights @ demand), 12, 400))
    sizes = rng.choice(demand, mixes, p=weights) * rng.lognormal(0, MIXED_SPREAD, mixes)
    ends, chances = np.ceil(sizes).astype(int).cumsum(), weights.repeat(demand)
    drawn = np.split(rng.choice(len(chances), ends[-1], p=chances / chances.sum()), ends[:-1])
    mixed = [trips[(city.times[trips] % DAY).argsort(kind="stable")] for trips in drawn]
    kept = weights > weights[-1] / 200
    return [*compress(real, kept), *mixed], np.append(weights[kept], np.full(mixes, 1 / mixes))


def _baselines(
    rides: Rides, origins: Ints, weights: Floats, most: int
) -> Callable[[int], dict[str, Ints]]:
    """They get the same days and weights as the plan, and keep within the docks."""
    docks = rides.network.docks
    starts = np.bincount(origins, weights.repeat(np.diff(rides.schedule.offsets)), len(docks))
    order = order_of_bikes(rides, origins, weights, most)
    alike = 1 + 1e-7 * starts / starts.max()  # odd bikes go to the busiest
    return lambda fleet: {
        EVEN: apportion(alike, fleet, docks),
        BY_STARTS: apportion(starts, fleet, docks),
        BY_STATION: np.bincount(order[:fleet], minlength=len(docks)),
    }


def improve(
    rides: Rides, weights: Floats, bikes: Ints, steps: int, tick: Callable[[], object]
) -> Ints:
    """Move bikes from where they add least to where they add most, while a replay confirms it."""
    rng, stride, failures = np.random.default_rng(0), bikes.sum() / 20, 0
    served, gains, losses = rides.margins(weights, bikes, DETOUR)
    for _ in range(steps):
        tick()
        moved = _moved(bikes, rides.network.docks, gains, losses, int(np.ceil(stride)), rng)
        if moved is None or failures == _PATIENCE:
            break
        if (outcome := rides.margins(weights, moved, DETOUR))[0] > served:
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


def _tried(simulator: Simulator, city: City, first: int, bikes: Ints) -> dict[str, int]:
    days = [simulator.play(day, bikes) for day in range(first, len(city.days))]
    demand, served = int(city.days["demand"][first:].sum()), sum(len(t.starts) for t, _ in days)
    diverted = sum(count for _, count in days)
    return {"demand": demand, "served": served, "lost": demand - served, "diverted": diverted}
