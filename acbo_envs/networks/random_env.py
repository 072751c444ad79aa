"""The Gymnasium and PettingZoo environments of the random games."""

from functools import partial
from typing import Any

from acbo_envs import checks, multiplayer
from acbo_envs.networks.env import NetworkEnv
from acbo_envs.networks.game import Game
from acbo_envs.networks.games.random_games import random_game
from acbo_envs.networks.parallel import NetworkParallelEnv


class RandomEnv(NetworkEnv):
    """The random game numbered ``instance``.

    ``shape``, ``actions`` and ``levels`` fix what it would otherwise draw; with all three, every
    instance has the same spaces. The other options are those of ``NetworkEnv``, less ``variant``.
    """

    def __init__(self, *, instance: int = 0, **options: Any) -> None:
        # random_game is left out: its defaults would change the keys of stored benchmark runs.
        self.option_takers = (RandomEnv, NetworkEnv)
        game, rest = _game_and_rest(instance, options, *self.option_takers)
        super().__init__(game, **rest)


class RandomParallelEnv(NetworkParallelEnv):
    """The random game numbered ``instance``, with the adversary as a second player."""

    def __init__(self, *, instance: int = 0, **options: Any) -> None:
        game, rest = _game_and_rest(instance, options, RandomParallelEnv, NetworkParallelEnv)
        super().__init__(game, **rest)


def _game_and_rest(
    instance: int, options: dict[str, Any], *takers: type
) -> tuple[Game, dict[str, Any]]:
    rest = dict(options)
    sizes = {name: rest.pop(name, None) for name in checks.option_defaults(random_game)}
    checks.known_options(rest, *takers, random_game, unlisted=["variant"])
    return random_game(instance, **sizes), rest


aec_env = partial(multiplayer.aec, RandomParallelEnv)
