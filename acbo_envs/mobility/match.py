"""One episode in a city: the core under the Gymnasium and PettingZoo environments."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Floats,
    Input,
    Ints,
    Node,
    flag,
    non_negative,
    whole_number,
)
from acbo_envs.mobility.city import OPENING_DAYS, City, load_city
from acbo_envs.mobility.planning.hindsight import Hindsight, search
from acbo_envs.mobility.simulator import Simulator

MAX_TRUCKS = 100


class Match:
    """Plays a city's days in order.

    Args:
        trucks: How many trucks there are. Each leaves its whole load at one depot.
        bikes_per_truck: How many bikes each truck carries.
        walk_km: How far a rider walks to a bike.
        trip_minutes: How long a ridden bike is away.
        docks: Limit each depot to its capacity in the station table.
        forecast: Show each day's temperature and rain beforehand, as the context.
        horizon: Play only this many first days.
        **city: The options of ``load_city``.
    """

    def __init__(
        self,
        *,
        trucks: int = 5,
        bikes_per_truck: int = 8,
        walk_km: float = 0.8,
        trip_minutes: float = 0,
        docks: bool = False,
        forecast: bool = False,
        horizon: int | None = None,
        **city: Any,
    ) -> None:
        self.trucks = whole_number("trucks", trucks, 1)
        if trucks > MAX_TRUCKS:
            raise AcboValueError(
                f"trucks is limited to {MAX_TRUCKS}. Use fewer, with larger loads."
            )
        self.load = whole_number("bikes_per_truck", bikes_per_truck, 1)
        walk_km = non_negative("walk_km", walk_km)
        trip_minutes = non_negative("trip_minutes", trip_minutes)
        forecast = flag("forecast", forecast)
        horizon = None if horizon is None else whole_number("horizon", horizon, 1)
        docks = flag("docks", docks)
        if trip_minutes and city.get("durations"):
            raise AcboValueError(
                "trip_minutes and durations=True both set how long a trip takes; pass one."
            )
        self.city = load_city(**city)
        build = _synthetic_simulator if self.city.synthetic else _simulator
        self.simulator, self._searches = build(self.city, walk_km, trip_minutes, docks)
        self.simulator.require_room(self.trucks * self.load)
        days = self.city.days
        self._horizon = horizon or len(days)
        self.demand: list[int] = days["demand"].tolist()
        self.largest_demand = max(self.demand)
        weather = [_scaled(days[name].to_numpy()) for name in ("temperature", "rain")]
        self.conditions = np.column_stack([*weather, np.divide(self.demand, self.largest_demand)])
        self._regions = self.city.depots["region"].to_numpy()
        self.graph = self._graph(forecast)
        self.reset()
        self.played: int | None = None

    @property
    def horizon(self) -> int:
        return min(self._horizon, len(self.demand))

    @horizon.setter
    def horizon(self, days: int) -> None:
        self._horizon = days

    def _graph(self, forecast: bool) -> CausalGraph:
        size = self.simulator.size
        trucks = [f"truck_{i}" for i in range(self.trucks)]
        conditions = ["temperature", "rain", "relative_demand"]
        bikes = [
            Node(f"bikes_{d}", trucks, mechanism=partial(_share_at, d), noise=0, family="bikes")
            for d in range(size)
        ]
        trips = [
            Node(
                f"trips_{region}",
                [f"bikes_{d}" for d in np.flatnonzero(self._regions == region)] + conditions,
                family="trips",
            )
            for region in range(self._regions.max() + 1)
        ]
        total = Node("served", [n.name for n in trips], mechanism=_total, monotone=True, noise=0)
        return CausalGraph(
            nodes=[*bikes, *trips, total],
            actions=[Input(name, range(size)) for name in trucks],
            adversary=[Input(name, bounds=(0, 1)) for name in conditions],
            context=conditions[:2] if forecast else (),
            opening_rounds=OPENING_DAYS,
            geography=replace(self.simulator.geography, bikes_per_truck=self.load),
        )

    def reset(self) -> Floats:
        self.played = 0
        self.served: list[int] = []
        self.bikes = np.zeros(self.simulator.size, dtype=np.int64)
        return self._observation(np.zeros(len(self.graph.nodes)))

    def play(self, depots: Sequence[int]) -> tuple[Floats, float, dict[str, Any]]:
        day = len(self.served)
        self.bikes = self._bikes(depots)
        served, diverted = self.simulator.play(day, self.bikes)
        by_depot = np.bincount(served.pickups, minlength=self.simulator.size)
        self.served.append(int(by_depot.sum()))
        self.played = day + 1
        trips = np.append(np.bincount(self._regions, by_depot), self.served[-1])
        nodes = np.concatenate([self.bikes / self.bikes.sum(), trips / self.largest_demand])
        info = {
            "adversary_action": self.conditions[day].copy(),
            "trips_served": self.served[-1],
            "trips_by_depot": by_depot,
            "served_trips": served,
            "diverted_returns": diverted,
            "demand": self.demand[day],
        }
        return self._observation(nodes), nodes.item(-1), info

    def _bikes(self, depots: Sequence[int]) -> Ints:
        return self.load * np.bincount(depots, minlength=self.simulator.size)

    def _observation(self, nodes: Floats) -> Floats:
        upcoming = self.conditions[min(len(self.served), self.horizon - 1)]
        return np.concatenate([nodes, upcoming[: len(self.graph.context)]])

    def hindsight(self) -> Hindsight:
        key = self.horizon, self.trucks, self.load
        if key not in self._searches:
            self._searches[key] = search(self.simulator, *key)
        return self._searches[key]

    def regret(self) -> float:
        best = self.hindsight().trips_per_day[: len(self.served)].sum()
        return float(best - sum(self.served)) / self.largest_demand

    def counterfactual_rewards(self, allocations: Sequence[Sequence[int]]) -> Floats:
        # Trucks are alike, so many allocations leave the same bikes.
        distinct, position = np.unique(np.sort(np.array(allocations)), axis=0, return_inverse=True)
        bikes = np.array([self._bikes(depots) for depots in distinct])
        served = self.simulator.many([len(self.served) - 1], bikes)[0]
        return served[position.ravel()] / self.largest_demand


def _simulator(
    city: City, walk_km: float, trip_minutes: float, docks: bool
) -> tuple[Simulator, dict[tuple[int, int, int], Hindsight]]:
    """Return a simulator, and an empty cache for its hindsight searches."""
    return Simulator(city, walk_km, trip_minutes, docks), {}


_synthetic_simulator = lru_cache(maxsize=2)(_simulator)


def _scaled(values: Floats) -> Floats:
    """Min-max scale to [0, 1]. Constant or missing values become 0."""
    spread = np.ptp(values)
    return (values - values.min()) / spread if spread > 1e-9 else np.zeros(len(values))


def _share_at(depot: int, *trucks: Floats) -> Any:
    return sum(truck == depot for truck in trucks) / len(trucks)


def _total(*regions: Floats) -> Any:
    return sum(regions)
