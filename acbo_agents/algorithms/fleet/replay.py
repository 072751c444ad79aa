"""Replay, for games on a map. It is this library's own, not the paper's."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from acbo_agents.agent import Agent
from acbo_agents.algorithms.fleet.trucks import geography_of, other_trucks, send
from acbo_agents.data.arrays import one_thread
from acbo_agents.data.rounds import Round, numbers
from acbo_agents.options import (
    RateBonus,
    with_options,
)
from acbo_envs.graph import AcboValueError, Floats, Ints, non_negative

if TYPE_CHECKING:
    from acbo_envs.rides import Rides

TRUCKS_A_NIGHT = 10  # how many trucks are considered for a move each night
DEPOTS_A_TRUCK = 6  # how many new depots are evaluated for each of those
# Without docks, riders use up part of their walk to reach any depot. There is a demand model for
# each of these remaining fractions, and the one with the best predictive likelihood is used.
WALK_SHARES = (1.0, 0.6)


@with_options
class Replay(Agent):
    """Learns demand from served trips, and replays it to place the trucks (not from the paper).

    How bikes move is a known mechanism, so only demand is learned (see ``Demand``). Each night the
    agent draws likely days, and moves a few trucks to where they serve most on those. It reads
    ``served_trips`` from each day's info and the graph's geography, and never the day's demand.
    """

    name = "replay"
    groups = "each"

    beta: RateBonus = 0.3

    def set_up_models(self) -> None:
        geography = geography_of(self.graph, self.name)
        if not geography.bikes_per_truck:
            raise AcboValueError("replay needs bikes_per_truck in the graph's geography; add it.")
        from acbo_agents.algorithms.fleet.demand import Demand  # loads Numba

        self._beta = non_negative("beta", self.options["beta"])
        self._load = geography.bikes_per_truck
        self._size = len(geography.positions_km)
        self._models = [Demand(geography, share) for share in WALK_SHARES]

    def read_details(self, info: Mapping[str, Any]) -> dict[str, Floats]:
        if "served_trips" not in info:
            raise AcboValueError("replay needs 'served_trips' with every round; add it.")
        trips = numbers(info["served_trips"], "served_trips")
        if trips.ndim != 2 or len(trips) != 4:
            raise AcboValueError(
                "served_trips must be four columns: starts, ends, pickups and returns."
            )
        starts = trips[0]
        ends = trips[1]
        depots = trips[2:]
        timely = ((starts >= 0) & (starts < 86_400) & (ends >= starts)).all()
        if not (timely and np.isin(depots, np.arange(self._size)).all()):
            raise AcboValueError(
                "served_trips must start within the day, in seconds, end no earlier, and run "
                f"between the depots 0 to {self._size - 1}."
            )
        return {"served_trips": trips[:, starts.argsort(kind="stable")]}

    def update_models(self, batch: Sequence[Round]) -> None:
        with one_thread():
            for day, model in product(batch, self._models):
                model.update(self._bikes(day.action, day), day.details["served_trips"])

    def update_weights(self, turn: Round) -> None:
        # Independent trucks would all move to the same depot at once, so each moves only at times.
        others = len(other_trucks(self.graph, turn))
        if others and self.rng.random() > 1 / (1 + others / 2):
            return
        demand = max(self._models, key=lambda model: model.score)
        if (likely := demand.likely_days(self._beta, self.rng)) is None:
            return
        placed = any(weights.totals.any() for weights in self.team.weights)
        plan = np.array([w.totals.argmax() for w in self.team.weights] if placed else turn.action)
        for truck in self._trucks_to_consider(*likely, plan, turn):
            plan[truck] = self._best_depot(
                *likely, self._bikes(np.delete(plan, truck), turn), plan[truck]
            )
        send(self.team, plan)

    def _trucks_to_consider(self, rides: "Rides", weights: Floats, plan: Ints, day: Round) -> Ints:
        """Pick trucks to move: half whose last bike adds least, and half at random."""
        losses = rides.margins(weights, self._bikes(plan, day))[2][plan]
        idle = np.argsort(losses, kind="stable")[: TRUCKS_A_NIGHT // 2]
        drawn = self.rng.permutation(np.setdiff1d(np.arange(len(plan)), idle))
        return np.append(idle, drawn)[:TRUCKS_A_NIGHT]

    def _best_depot(self, rides: "Rides", weights: Floats, others: Ints, present: int) -> int:
        depots = np.append(present, rides.promising(weights, others, DEPOTS_A_TRUCK))
        return depots[
            (weights @ rides.with_load(len(weights), others, self._load, depots)).argmax()
        ]

    def _bikes(self, depots: Any, day: Round) -> Ints:
        trucks = np.append(depots, other_trucks(self.graph, day)).astype(np.int64)
        return self._load * np.bincount(trucks, minlength=self._size)
