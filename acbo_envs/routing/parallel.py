"""The PettingZoo environment of the routing game."""

from functools import partial
from typing import Any

import numpy as np

from acbo_envs import checks, multiplayer
from acbo_envs.drawing import Frame
from acbo_envs.multiplayer import Moves, Seen, SimultaneousGame
from acbo_envs.routing import picture
from acbo_envs.routing.match import Match


class RoutingParallelEnv(SimultaneousGame):
    """Each learner is a player, with the observations and the reward of ``RoutingEnv``.

    A driver sees the others' loads and not their routes, so ``info`` has no ``other_actions``. The
    options are those of ``Match``; ``max_cycles`` is another name for ``horizon``.

    Attributes:
        drivers: Each player's ``origin``, ``destination``, ``flow`` and ``routes``.
        routes: The players' last routes. For evaluation, not for agents.
    """

    _match: Match

    def __init__(
        self,
        *,
        max_cycles: int | None = None,
        discrete: bool = True,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        checks.known_options(options, RoutingParallelEnv, Match)
        match = Match(**options if max_cycles is None else options | {"horizon": max_cycles})
        self._set_up(match, render_mode, discrete)

    @classmethod
    def of(cls, match: Match) -> "RoutingParallelEnv":
        """Wrap an existing match in an environment."""
        env = cls.__new__(cls)
        env._set_up(match, None, discrete=True)
        return env

    def _set_up(self, match: Match, render_mode: str | None, discrete: bool) -> None:
        super().__init__(match, match.graphs, render_mode, discrete)
        self.drivers = {driver.name: driver for driver in match.drivers}
        self._seats = {name: seat for seat, name in enumerate(self.drivers)}
        self.routes: list[int] = []

    def _begin(self) -> Seen:
        observations = self._match.reset(self.np_random)
        return {name: (observations[seat], {}) for name, seat in self._seats.items()}

    def _play(self, moves: Moves) -> Seen:
        self.routes = [route for (route,) in moves.values()]
        return dict(zip(moves, self._match.play(np.array(self.routes)), strict=True))

    def _add_to_infos(self, seen: Seen, moves: Moves, over: bool) -> None:
        for player, (_, info) in seen.items() if over else ():
            info["regret"] = self.regret(player)

    def regret(self, player: str | None = None) -> float:
        """Return a player's regret against its best fixed route, or by default the mean of all."""
        return float(np.mean([self._match.regret(seat) for seat in self._seats_of(player)]))

    def raw_regret(self, player: str | None = None) -> float:
        """Return the regret per round, in the files' units of flow × time."""
        return float(np.mean([self._match.raw_regret(seat) for seat in self._seats_of(player)]))

    def _seats_of(self, player: str | None) -> list[int]:
        if player is None:
            return list(self._seats.values())
        return [self._seats[checks.one_of("player", player, self._seats)]]

    def congestion(self) -> float:
        """Return the links' mean delay last round, relative to free-flow time. Before the first
        round, all drivers are on their shortest routes."""
        return self._match.congestion()

    def links(self) -> dict[str, Any]:
        """Return the links' ``ends`` on a plane, ``loads`` and ``slowdowns``, for pictures."""
        return picture.map_data(self._match)

    def render(self) -> Frame:
        """Return the last round as text or as pixels, by ``render_mode``."""
        return picture.render(self.render_mode, self._match)


aec_env = partial(multiplayer.aec, RoutingParallelEnv)
