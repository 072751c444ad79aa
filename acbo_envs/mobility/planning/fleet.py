"""How many bikes each station should hold, and tonight's moves. This module loads Numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from acbo_envs.graph import AcboValueError, Ints, apportion, counted, non_negative, whole_number
from acbo_envs.mobility.city import City, Source
from acbo_envs.mobility.planning.nights import changes, replay_days
from acbo_envs.mobility.planning.outlook import History, Outlook, Service
from acbo_envs.mobility.planning.search import best_stock
from acbo_envs.mobility.planning.station_costs import order_of_bikes
from acbo_envs.mobility.planning.stock import DepotStock, at_depots
from acbo_envs.mobility.readers.stock import read_racks
from acbo_envs.mobility.simulator import Simulator
from acbo_envs.mobility.stations import distant
from acbo_envs.rides import UNLIMITED

PLAN, EVEN, BY_STARTS, BY_STATION = "plan", "even spread", "by starts", "Raviv and Kolka"
MAX_FLEET = 100_000
PLANNING_SHARE = 0.7  # the fraction of days to plan on; the later ones are held out to test on
USUAL_TRIP_MINUTES = 15.0  # a trip's duration where the city gives none
OTHER_FLEETS = (0.25, 0.5, 0.75, 1.25, 1.5, 2)  # multiples of the fleet to plan for too
BUDGETS = (0, 1 / 6, 1 / 3, 2 / 3, 1)  # nightly moves to test, as fractions of a full reset's
_REPLAY_BUDGET = 2e8  # about how many trips a search replays in all, which sets its number of steps
_FEWEST_STEPS, _MOST_STEPS = 60, 600


@dataclass(frozen=True)
class FleetPlan:
    """What ``plan_fleet`` returns.

    Attributes:
        stations: A row per station: id, name, latitude, longitude, docks, the morning's bikes, and
            its status, which is "open", "new", "closed", "no returns" or "distant". It is planned
            on all days.
        results: A row per fleet size and method, if each later day starts from it: fleet, method,
            demand, served, lost, diverted (riders who found their station full),
            found_station_empty, empty_at_new (those of them at stations that opened later),
            out_of_reach (lost trips that no plan could serve) and moves_a_night.
        planning_days: How many of the city's first days the tested plans were made on.
        moves: With a stock, a row per station: id, name, its bikes now, and tonight's change.
        nights: With a stock or moves, a row per method and budget of moves, if bikes stay where
            riders left them: budget, method, and the same counts. The largest is a full reset.
    """

    stations: pd.DataFrame
    results: pd.DataFrame
    planning_days: int
    moves: pd.DataFrame | None = None
    nights: pd.DataFrame | None = field(default=None, repr=False)


def plan_fleet(
    city: City,
    fleet: int | None = None,
    *,
    stock: Source | None = None,
    moves: int | None = None,
    columns: Mapping[str, str] | None = None,
    walk_km: float = 0.8,
    trip_minutes: float = USUAL_TRIP_MINUTES,
    other_fleets: tuple[float, ...] = OTHER_FLEETS,
    progress: Callable[[float], object] = lambda share: None,
) -> FleetPlan:
    """Plan on a city's earlier days, test that and three baselines on the rest, then plan on all.

    Args:
        city: From ``load_city``. Its docks and its trips' durations are used if it has them.
        fleet: How many bikes there are. With a ``stock`` it is their sum.
        stock: The bikes now: a GBFS ``station_status`` file or its feed's folder, or a table of
            station_id and bikes.
        moves: How many bikes may be moved in a night. Unless given, any number.
        columns: The stock's column names by field, where the usual names do not apply.
        walk_km: How far a rider walks to a bike.
        trip_minutes: How long a trip takes where the city has no durations.
        other_fleets: Multiples of ``fleet`` to plan for too, with less effort.
        progress: Called with the share of the work that is done.
    """
    now = None if stock is None else at_depots(read_racks(stock, columns, city.times[-1]), city)
    fleet = _fleet_of(fleet, now)
    moves = None if moves is None else whole_number("moves", moves, 0)
    if len(city.days) < 2:
        raise AcboValueError(
            "A plan needs trips on two days or more: some to plan on, some to try it on."
        )
    walk_km = non_negative("walk_km", walk_km)
    minutes = non_negative("trip_minutes", trip_minutes)
    simulator = Simulator(city, walk_km, minutes, docks=bool(city.depots["docks"].notna().any()))
    history = History(city, simulator)
    docks = simulator.rides.network.docks
    later = range(int(PLANNING_SHARE * len(city.days)), len(city.days))
    far = distant(city.to_km(city.depot_positions))
    service, room = _service(docks, history.open_after(later.stop), now)
    staying = np.zeros_like(room)
    if now is not None:  # no truck drives to a distant station
        staying = now.bikes * far
        room = room * ~far
    if fleet > room.sum() + np.minimum(staying, docks).sum():
        raise AcboValueError(
            f"{fleet:,} bikes do not fit into {counted(room.sum(), 'dock')} at the open stations. "
            "Use fewer bikes."
        )
    was_open = history.open_after(later.start)
    was_open |= docks @ was_open < fleet
    earlier = history.outlook(later.start, Service(was_open, was_open, docks))
    steps = int(np.clip(_REPLAY_BUDGET / len(earlier.origins), _FEWEST_STEPS, _MOST_STEPS))
    sizes = {min(max(round(share * fleet), 1), int(earlier.docks.sum())) for share in other_fleets}
    steps_by_fleet = {fleet: steps} | dict.fromkeys(sorted(sizes - {fleet}), steps // 5)
    done = iter(np.linspace(0, 1, steps + sum(steps_by_fleet.values())))

    def tick() -> None:
        progress(next(done))

    allocations = _plans_and_baselines(earlier, steps_by_fleet, tick)
    new = history.first_day >= later.start
    trial = partial(replay_days, simulator.rides, later, new)
    rows = [
        {"fleet": size, "method": method} | trial(bikes)
        for size in sorted(allocations)
        for method, bikes in allocations[size].items()
    ]
    outlook = history.outlook(later.stop, service)
    movable = fleet - int(staying.sum())
    starts = [
        apportion(allocations[fleet][PLAN], movable),
        *_baselines(outlook, fleet)(movable).values(),
    ]
    bikes = best_stock(outlook, starts, room, steps, tick) + staying
    statuses = {"distant": far, "closed": room == 0, "no returns": ~service.returning, "new": new}
    status = np.select(list(statuses.values()), list(statuses), "open")
    stations = city.depots[["id", "name", "latitude", "longitude"]].assign(
        docks=city.depots["docks"].astype("Int64"), bikes=bikes, status=status
    )
    tonight = nights = None
    if now is not None:
        budget = fleet if moves is None else moves
        change = changes(outlook, bikes, budget, None, now.bikes, closed=room == 0)
        tonight = stations[["id", "name"]].assign(now=now.bikes, change=change)
    if now is not None or moves is not None:
        nights = _nights(trial, earlier, allocations[fleet], moves)
    progress(1)
    return FleetPlan(stations, pd.DataFrame(rows), later.start, tonight, nights)


def checked_fleet(fleet: int | None) -> int:
    if fleet is None:
        raise AcboValueError(
            "Pass how many bikes there are (--fleet), or where they are (--stock)."
        )
    if whole_number("fleet", fleet, 1) > MAX_FLEET:
        raise AcboValueError(f"fleet is limited to {MAX_FLEET:,} bikes. Plan for fewer.")
    return int(fleet)


def _fleet_of(fleet: int | None, now: DepotStock | None) -> int:
    if now is None:
        return checked_fleet(fleet)
    if fleet not in (None, held := int(now.bikes.sum())):
        raise AcboValueError(
            f"The stock sums to {held:,}, and the fleet is {fleet!r}. Leave that out."
        )
    return checked_fleet(held)


def _service(
    docks: Ints, is_open: NDArray[np.bool_], now: DepotStock | None
) -> tuple[Service, Ints]:
    """Return the stations' status and the most bikes each can take. The stock overrules trips."""
    if now is None:
        return Service(is_open, is_open, docks), docks * is_open
    room = np.minimum(docks, now.room).astype(np.int64) * (now.renting | (is_open & ~now.closed))
    renting = room > 0
    if not renting.any():
        raise AcboValueError("No station of the stock is open. Check its flags and free docks.")
    returning = now.returning & (renting | now.closed)
    if (docks < UNLIMITED).any():  # without docks, the replay cannot divert to a free one
        docks = np.where(renting, room, docks)
    return Service(renting, returning if returning.any() else renting, docks), room


def _plans_and_baselines(
    outlook: Outlook, steps_by_fleet: Mapping[int, int], tick: Callable[[], object]
) -> dict[int, dict[str, Ints]]:
    """Return allocations by fleet size and method. The first size's plan warm-starts the others."""
    baselines = _baselines(outlook, max(steps_by_fleet))
    allocations = dict[int, dict[str, Ints]]()
    for size, steps in steps_by_fleet.items():
        others = baselines(size)
        first = [by_method[PLAN] for by_method in allocations.values()][:1]
        plan = best_stock(outlook, [*others.values(), *first], outlook.docks, steps, tick)
        allocations[size] = {PLAN: plan} | others
    return allocations


def _baselines(outlook: Outlook, most: int) -> Callable[[int], dict[str, Ints]]:
    """Return a function from fleet size to the baselines, on the plan's scenarios and docks."""
    starts, docks = outlook.starts, outlook.docks
    order = order_of_bikes(outlook.rides, outlook.origins, outlook.weights, most)
    equal = 1 + 1e-7 * starts / starts.max()  # leftover bikes go to the busiest stations
    return lambda fleet: {
        EVEN: apportion(equal, fleet, docks),
        BY_STARTS: apportion(starts, fleet, docks),
        BY_STATION: np.bincount(order[:fleet], minlength=len(docks)),
    }


def _nights(
    trial: Callable[..., dict[str, float]],
    outlook: Outlook,
    allocations: Mapping[str, Ints],
    moves: int | None,
) -> pd.DataFrame:
    """Test nightly budgets. Every run starts from the plan, and both methods move by one rule."""
    fleet = int(allocations[PLAN].sum())

    def run(method: str, budget: int) -> dict[str, object]:
        night = partial(changes, outlook, allocations[method], budget, np.random.default_rng(0))
        return {"budget": budget, "method": method} | trial(allocations[PLAN], night)

    reset = trial(allocations[PLAN])["moves_a_night"]
    budgets = {round(share * reset) for share in BUDGETS} | {fleet, min(moves or 0, fleet)}
    return pd.DataFrame([run(method, n) for n in sorted(budgets) for method in (PLAN, EVEN)])
