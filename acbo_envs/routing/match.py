"""The rounds of the routing game, shared by both environments."""

import math
from typing import Any, Literal

import numpy as np
from numpy.random import RandomState

from acbo_envs import checks
from acbo_envs.graph import AcboValueError, Floats, Ints, flag, non_negative, whole_number
from acbo_envs.routing import tntp
from acbo_envs.routing.drivers import choose_learners
from acbo_envs.routing.seats import MIN_CAPACITY_SHARE, seat_graph
from acbo_envs.routing.tntp import Source
from acbo_envs.routing.town import town
from acbo_envs.routing.traffic import Traffic

MAX_ROUTES = 50
MAX_STATES = 100
_RANDOM_PLAYS = 1000  # simulated rounds that estimate each learner's largest loss, to scale rewards


class Match:
    """Some drivers choose a route each round, and the others keep to their shortest.

    Args:
        network, demand: TNTP files. Without them, a generated town.
        positions: A TNTP file of the nodes' positions, for pictures.
        learners: How many drivers learn, or ``"all"``.
        instance: The seed that the learners are drawn with.
        with_choice: Draw learners only from the drivers with several routes.
        split: How many drivers share each pair's demand.
        routes: The most routes that a driver chooses among.
        detour: A route is left out if its free-flow cost is this multiple of the shortest or more.
        capacity_states: How many sets of capacities there are. Above 1, each round draws one, and
            shows it beforehand as the context.
        noise: The standard deviation of the reward's noise, on a driver's longest route.
        horizon: Rounds per episode.
    """

    def __init__(
        self,
        *,
        network: Source | None = None,
        demand: Source | None = None,
        positions: Source | None = None,
        learners: int | Literal["all"] = 20,
        instance: int = 0,
        with_choice: bool = True,
        split: int = 1,
        routes: int = 5,
        detour: float = 3.0,
        capacity_states: int = 1,
        noise: float = 0.001,
        horizon: int = 100,
    ) -> None:
        self.horizon = whole_number("horizon", horizon, 1)
        self.played: int | None = None  # until the first reset
        noise = non_negative("noise", noise)
        states = whole_number("capacity_states", capacity_states, 1, MAX_STATES)
        self._read(network, demand, positions)
        self.drivers, background = choose_learners(
            self.roads,
            self.demand,
            learners=learners if learners == "all" else whole_number("learners", learners, 1),
            instance=whole_number("instance", instance, 0, 2**32 - 1),
            with_choice=flag("with_choice", with_choice),
            split=whole_number("split", split, 1),
            routes=whole_number("routes", routes, 1, MAX_ROUTES),
            detour=detour if detour == math.inf else non_negative("detour", detour),
        )
        self.traffic = traffic = Traffic(self.roads, self.drivers, background)
        self._states = RandomState(0).uniform(MIN_CAPACITY_SHARE, 1, (states, len(background)))
        self._states[0] = 1
        self.scales = self._largest_losses()
        noises = [noise / math.sqrt(max(map(len, driver.routes))) for driver in self.drivers]
        self._noise = np.array(noises)[traffic.owners]
        names = self.roads.names
        self.graphs = {
            d.name: seat_graph(
                d.name, traffic, i, [names[k] for k in d.links], noises[i], states > 1
            )
            for i, d in enumerate(self.drivers)
        }
        self._index_entries()
        self._clear()

    def _read(
        self, network: Source | None, demand: Source | None, positions: Source | None
    ) -> None:
        self.positions: Floats | None = None
        if network is None and demand is None and positions is None:
            self.roads, self.demand, self.positions = town()
        elif network is None or demand is None:
            raise AcboValueError(
                "Pass both network= and demand=, or no files for the generated town."
            )
        else:
            self.roads, self.demand = tntp.read_network(network), tntp.read_demand(demand)
            if positions is not None:
                self.positions = tntp.read_positions(positions, self.roads.nodes)

    def _largest_losses(self) -> Floats:
        """Return each learner's largest route loss, under random play or all-shortest routes."""
        plays = RandomState(0).randint(
            self.traffic.choices, size=(_RANDOM_PLAYS, len(self.drivers))
        )
        plays[: len(self._states)] = 0
        largest = np.zeros(len(self.drivers))
        with np.errstate(over="ignore", invalid="ignore"):
            for i, routes in enumerate(plays):
                losses = self.traffic.flow(routes, self._states[i % len(self._states)]).losses
                largest = np.maximum(largest, losses.max(axis=0))
        if not np.isfinite(largest).all():
            raise AcboValueError("Travel times overflow. Check the links' capacities and powers.")
        return np.where(largest > 0, largest, 1)

    def _index_entries(self) -> None:
        """Index each learner's observation, nodes and adversary action in ``play``'s arrays."""
        legs, varying = len(self.traffic.links), len(self._states) > 1
        self._entries = []
        for seat, own in enumerate(self.traffic.legs):
            first = np.arange(own.start, own.stop)
            nodes = np.r_[first, legs + first, 3 * legs + seat]
            shown = (2 * legs + first)[: len(first) * varying]
            self._entries.append((np.r_[nodes, shown], nodes, np.r_[first, shown]))

    def _clear(self) -> None:
        self.open_shares = self._states[0]
        self.loads = self.traffic.flow(np.zeros_like(self.traffic.choices), self.open_shares).loads
        self.totals = np.zeros((len(self.traffic.uses), len(self.drivers)))  # cumulative, by route
        self.paid = np.zeros(len(self.drivers))

    def reset(self, rng: np.random.Generator) -> list[Floats]:
        """Begin an episode, and return each learner's first observation."""
        self._clear()
        self.rng = rng
        self.played = 0
        legs = np.zeros(len(self.traffic.links))
        values = np.concatenate([legs, legs, self._draw_context(), self.paid])
        return [values[observed] for observed, _, _ in self._entries]

    def _draw_context(self) -> Floats:
        self._upcoming = self._states[self.rng.integers(len(self._states))]
        return (self._upcoming[self.traffic.links] - MIN_CAPACITY_SHARE) / (1 - MIN_CAPACITY_SHARE)

    def play(self, routes: Ints) -> list[tuple[Floats, dict[str, Any]]]:
        """Play one round, and return each learner's observation and info."""
        traffic = self.traffic
        self.open_shares = self._upcoming
        self.loads, driven, others, costs, self.losses = traffic.flow(routes, self.open_shares)
        self.totals += self.losses
        self.paid += self.losses[routes, np.arange(len(routes))]
        self.played = (self.played or 0) + 1
        noise = self._noise * self.rng.standard_normal(len(costs))
        times = driven * (costs / self.scales[traffic.owners] + noise).clip(0, 1)
        rewards = np.maximum(1 - np.bincount(traffic.owners, times), 0)
        loads = self.loads[traffic.links] - traffic.least
        loads /= traffic.most + traffic.flows - traffic.least
        values = np.concatenate([loads, times, self._draw_context(), rewards])
        measured = np.ones(len(values), dtype=bool)
        measured[len(driven) : 2 * len(driven)] = driven
        moves = np.concatenate([others, others, self.open_shares[traffic.links]])
        return [
            (values[observed], {"adversary_action": moves[move], "measured": measured[nodes]})
            for observed, nodes, move in self._entries
        ]

    def congestion(self) -> float:
        return float(self.roads.delays(self.loads / self.open_shares).mean())

    def regret(self, seat: int = 0) -> float:
        return (self.paid.item(seat) - self.totals[:, seat].min().item()) / self.scales.item(seat)

    def raw_regret(self, seat: int) -> float:
        return self.regret(seat) * self.scales.item(seat) / (self.played or 1)

    def true_rewards(self, seat: int) -> Floats:
        """Return last round's reward for each of a learner's routes, without noise or clipping."""
        checks.require_played(self.played)
        return 1 - self.losses[: self.traffic.choices[seat], seat] / self.scales[seat]
