"""The PettingZoo environment of a game on a simulator."""

from typing import Any

from acbo_envs.drawing import Frame
from acbo_envs.graph import Floats
from acbo_envs.multiplayer import TeamGame
from acbo_envs.systems.env import SimulatorEnv
from acbo_envs.systems.match import Match


class SimulatorParallelEnv(TeamGame):
    """Each action component is a player, and all share the reward.

    Args:
        game: The class of the Gymnasium environment, which gets the ``options``.
        max_cycles: Another name for ``horizon``.
    """

    _match: Match

    def __init__(
        self,
        game: type[SimulatorEnv],
        *,
        max_cycles: int | None = None,
        discrete: bool = True,
        **options: Any,
    ) -> None:
        self._game = game(**options if max_cycles is None else options | {"horizon": max_cycles})
        super().__init__(self._game._match, self._game.render_mode, discrete)
        self._final_regret = self._game._final_regret

    def _first_observation(self) -> Floats:
        return self._match.reset(self.np_random)

    def _reward(self, player: str, observation: Floats, info: dict[str, Any]) -> float:
        target = info["nodes"].item(-1)
        return -target if self._match.graph.minimize else target

    def render(self) -> Frame:
        """The last round as text or as pixels, by ``render_mode``."""
        return self._game.render()
