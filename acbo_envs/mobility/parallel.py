"""The PettingZoo environment of the mobility game."""

from functools import partial
from typing import Any

from acbo_envs import checks, multiplayer
from acbo_envs.drawing import Frame
from acbo_envs.graph import Floats, flag
from acbo_envs.mobility import maps
from acbo_envs.mobility.city import load_city
from acbo_envs.mobility.match import Match
from acbo_envs.multiplayer import TeamGame


class MobilityParallelEnv(TeamGame):
    """Each truck is a player that picks one depot, and all share the reward.

    To a truck the other trucks are part of the adversary: ``info["adversary_action"]`` holds their
    depots, then temperature, rain and demand. The options are those of ``MobilityEnv``;
    ``max_cycles`` is another name for ``horizon``.
    """

    _match: Match

    def __init__(
        self,
        *,
        max_cycles: int | None = None,
        final_regret: bool = False,
        discrete: bool = True,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        checks.known_options(options, MobilityParallelEnv, Match, load_city)
        match = Match(**options if max_cycles is None else options | {"horizon": max_cycles})
        super().__init__(match, render_mode, discrete)
        self._final_regret = flag("final_regret", final_regret)

    def _first_observation(self) -> Floats:
        return self._match.reset()

    def render(self) -> Frame:
        """The last round as text or as pixels, by ``render_mode``."""
        return maps.render(self.render_mode, self._match)


aec_env = partial(multiplayer.aec, MobilityParallelEnv)
