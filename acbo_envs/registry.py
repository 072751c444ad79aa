"""The environment ids. Each names a Gymnasium, a parallel and an AEC environment."""

from typing import Any

import gymnasium as gym
import pettingzoo

from acbo_envs.networks.catalogue import PAPER_GAMES
from acbo_envs.networks.game import Game

NETWORK_IDS = tuple(f"ACBO/{name}-v0" for name in PAPER_GAMES)


def register(env_id: str, game: Game, **options: Any) -> None:
    """Register your own game with Gymnasium and PettingZoo. ``options`` become its defaults."""
    if not isinstance(game, Game):
        raise TypeError(f"Expected a Game, built as Game(graph, mechanisms), got {game!r}.")
    _register(env_id, "networks", "Network", game=game, **options)


def _register(env_id: str, package: str, family: str, **options: Any) -> None:
    gym.register(env_id, f"acbo_envs.{package}.env:{family}Env", kwargs=options)
    # There the adversary is a player.
    options = {name: v for name, v in options.items() if name not in ("adversary", "context")}
    module = f"acbo_envs.{package}.parallel"
    pettingzoo.register("parallel", env_id, f"{module}:{family}ParallelEnv", kwargs=options)
    pettingzoo.register("aec", env_id, f"{module}:aec_env", kwargs=options)


for _id, _name in zip(NETWORK_IDS, PAPER_GAMES, strict=True):
    _register(_id, "networks", "Network", game=_name, levels=4)
_register("ACBO/Stackelberg-v0", "networks", "Network", game="Stackelberg", levels=12)
_register("ACBO/SMS-v0", "mobility", "Mobility")
