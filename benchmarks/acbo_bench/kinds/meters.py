"""Tracks the measures besides regret, round by round, in the games where they are exact. Meters
read the game's own record of play, since a wrapper may change what the agent sees."""

import hashlib
from collections import defaultdict
from typing import Any

import numpy as np

from acbo_envs.graph import Floats
from acbo_envs.networks.env import NetworkEnv
from acbo_envs.networks.payoffs import maximin
from acbo_envs.routing.env import RoutingEnv
from acbo_envs.systems.env import SimulatorEnv

_MAXIMIN_CACHE: dict[tuple[tuple[int, ...], bytes], float] = {}


class Meter:
    """The base class, which measures nothing. ``rounds`` holds the series to store with a run."""

    def __init__(self) -> None:
        self.rounds: dict[str, list[float]] = defaultdict(list)

    def note(self, info: object) -> None:
        """Call this after each round."""


class TableMeter(Meter):
    """Tracks dynamic regret and exploitability in a tabulated game, on expected rewards."""

    def __init__(self, game: NetworkEnv) -> None:
        super().__init__()
        self._match = game._match
        table = self._match.table
        # An agent that sees the move first plays no single mixed strategy that could be exploited.
        self._value = None if game.graph.context else _cached_maximin(table)
        self._best = table.max(axis=0)
        self._summed = np.zeros(table.shape[1])
        self._lost = 0.0
        self._seen = 0

    def note(self, info: object) -> None:
        match = self._match
        for row, column in zip(match.rows[self._seen :], match.columns[self._seen :], strict=True):
            self._summed += match.table[row]
            self._lost += self._best.item(column) - match.table.item(row, column)
        self._seen = len(match.rows)
        self.rounds["dynamic_regrets"].append(self._lost)
        if self._value is not None:
            guaranteed = self._summed.min().item() / self._seen
            self.rounds["exploitabilities"].append(max(self._value - guaranteed, 0.0))


class RoadMeter(Meter):
    """Tracks dynamic regret in the routing game, for its one driver or averaged over learners."""

    def __init__(self, game: RoutingEnv, together: bool = False) -> None:
        super().__init__()
        self._match = game._match
        self._seats = slice(None) if together else game._seat
        self._least = np.zeros(len(self._match.drivers))

    def note(self, info: object) -> None:
        match = self._match
        self._least += match.losses.min(axis=0)
        lost = (match.paid - self._least) / match.scales
        self.rounds["dynamic_regrets"].append(float(lost[self._seats].mean()))


class SimulatorMeter(Meter):
    """Tracks each round's noise-free reward, and the number of limit breaches so far."""

    def __init__(self, game: SimulatorEnv) -> None:
        super().__init__()
        self._match = game._match

    def note(self, info: object) -> None:
        self.rounds["expected_rewards"].append(self._match.rewards[-1])
        if self._match.graph.limited:
            self.rounds["breaches"].append(self._match.breaches)


def meter_for(game: Any) -> Meter:
    """Return the meter for a single agent in an unwrapped environment."""
    if isinstance(game, NetworkEnv):
        return TableMeter(game)
    return RoadMeter(game) if isinstance(game, RoutingEnv) else Meter()


def _cached_maximin(table: Floats) -> float:
    """Return the maximin value, cached by content, since each run has its own copy of the game."""
    key = table.shape, hashlib.sha256(table.tobytes()).digest()
    if key not in _MAXIMIN_CACHE:
        _MAXIMIN_CACHE[key] = maximin(table)
    return _MAXIMIN_CACHE[key]
