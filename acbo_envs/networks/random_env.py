"""The Gymnasium and PettingZoo environments of the random games."""

from functools import partial
from typing import Any

from acbo_envs import checks, multiplayer
from acbo_envs.networks.env import NetworkEnv
from acbo_envs.networks.match import SET_BY_A_GAME
from acbo_envs.networks.parallel import NetworkParallelEnv
from acbo_envs.networks.random_games import random_game


class RandomEnv(NetworkEnv):
    """The random game numbered ``instance``.

    The other options are those of ``NetworkEnv``, less ``levels`` and ``variant``.
    """

    def __init__(self, *, instance: int = 0, **options: Any) -> None:
        self.option_takers = (RandomEnv, NetworkEnv)
        checks.known_options(options, *self.option_takers, unlisted=SET_BY_A_GAME)
        super().__init__(random_game(instance), **options)


class RandomParallelEnv(NetworkParallelEnv):
    """The same game with the adversary as a player."""

    def __init__(self, *, instance: int = 0, **options: Any) -> None:
        checks.known_options(options, RandomParallelEnv, NetworkParallelEnv, unlisted=SET_BY_A_GAME)
        super().__init__(random_game(instance), **options)


aec_env = partial(multiplayer.aec, RandomParallelEnv)
