"""The Gymnasium environment of the mobility game."""

from typing import Any

from acbo_envs import checks, spaces
from acbo_envs.drawing import Frame
from acbo_envs.graph import Floats, flag
from acbo_envs.mobility import maps
from acbo_envs.mobility.city import City, load_city
from acbo_envs.mobility.match import Match
from acbo_envs.mobility.planning.hindsight import Hindsight
from acbo_envs.single_player import RecordedGame


class MobilityEnv(RecordedGame):
    """Rebalancing a shared mobility system, on the user's trips or in a synthetic city.

    Action:
        One depot per truck.
    Observation:
        Each depot's share of the bikes, trips served per region, then the reward; with
        ``forecast=True`` also the next day's temperature and rain. All in [0, 1].
    Reward:
        Trips served over the largest daily demand. Regions are on the same scale.
    Info:
        ``adversary_action`` (temperature, rain and demand in [0, 1]), ``trips_served``,
        ``trips_by_depot``, ``served_trips``, ``diverted_returns``, ``demand``,
        ``strategy_announced``, ``action`` and ``game_observation``.
    Episode end:
        Truncation after the last day.

    Args:
        final_regret: Put ``regret`` in the last day's info, which takes a search in hindsight.
        **options: Those of ``Match`` and ``load_city``.
    """

    _match: Match

    def __init__(
        self, *, final_regret: bool = False, render_mode: str | None = None, **options: Any
    ) -> None:
        self.option_takers = (MobilityEnv, Match, load_city)
        self._final_regret = flag("final_regret", final_regret)
        checks.known_options(options, *self.option_takers)
        self.render_mode = checks.render_mode(render_mode)
        self._match = Match(**options)
        self.graph = self._match.graph
        self.action_space = spaces.action_space(self.graph)
        self.observation_space = spaces.observation_space(self.graph)

    @property
    def city(self) -> City:
        """Everything that was read, future days included. For reports, not for agents."""
        return self._match.city

    def _begin(self) -> Floats:
        return self._match.reset()

    def hindsight(self) -> Hindsight:
        """The best fixed allocation that greedy search with swaps finds for the whole episode."""
        return self._match.hindsight()

    def render(self) -> Frame:
        """The last round as text or as pixels, by ``render_mode``."""
        return maps.render(self.render_mode, self._match)
