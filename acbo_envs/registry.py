"""Registers the ids with Gymnasium and, for games without ranges, with both PettingZoo APIs."""

from typing import Any

import gymnasium as gym
import pettingzoo

from acbo_envs.graph import AcboTypeError
from acbo_envs.networks.game import REGISTERED, Game, RegisteredGame
from acbo_envs.networks.games.catalogue import PAPER_GAMES
from acbo_envs.networks.games.published import PROBLEMS

NETWORK_IDS = tuple(f"ACBO/{name}-v0" for name in PAPER_GAMES)
PROBLEM_IDS = tuple(f"ACBO/{name}-v0" for name in PROBLEMS)
_TRIALS = "acbo_envs:TrialEnv"
_NETWORKS = ("acbo_envs.networks.env:NetworkEnv", "acbo_envs.networks.parallel:NetworkParallelEnv")
_RANDOM = (
    "acbo_envs.networks.random_env:RandomEnv",
    "acbo_envs.networks.random_env:RandomParallelEnv",
)
_MOBILITY = (
    "acbo_envs.mobility.env:MobilityEnv",
    "acbo_envs.mobility.parallel:MobilityParallelEnv",
)
_ROUTING = ("acbo_envs.routing.env:RoutingEnv", "acbo_envs.routing.parallel:RoutingParallelEnv")
_WIND_FARM = ("acbo_envs.systems.wind_farm:WindFarmEnv", "acbo_envs.systems.wind_farm:parallel_env")
_FEEDER = ("acbo_envs.systems.feeder:FeederEnv", "acbo_envs.systems.feeder:parallel_env")


def register(env_id: str, game: Game, **options: object) -> None:
    """Register your own game with Gymnasium and PettingZoo. ``options`` become its defaults.

    A game with ranges has one player, and is registered with Gymnasium alone.
    """
    if not isinstance(game, Game):
        raise AcboTypeError(f"Expected a Game, built as Game(graph, mechanisms), got {game!r}.")
    REGISTERED[env_id] = named = RegisteredGame(env_id)
    named.game = game
    if game.tabulated:
        _register(env_id, _NETWORKS, game=named, **options)
    else:
        gym.register(env_id, _TRIALS, kwargs={"game": named, **options})


def _register(env_id: str, entry_points: tuple[str, str], **options: Any) -> None:
    single, parallel = entry_points
    gym.register(env_id, single, kwargs=options)
    # In PettingZoo the adversary is a player, so these options do not apply.
    options = {name: v for name, v in options.items() if name not in ("adversary", "context")}
    pettingzoo.register("parallel", env_id, parallel, kwargs=options)
    pettingzoo.register("aec", env_id, parallel.split(":")[0] + ":aec_env", kwargs=options)


for _id, _name in zip(NETWORK_IDS, PAPER_GAMES, strict=True):
    _register(_id, _NETWORKS, game=_name, levels=4)
_register("ACBO/Stackelberg-v0", _NETWORKS, game="Stackelberg", levels=12)
_register("ACBO/Random-v0", _RANDOM)
_register("ACBO/SMS-v0", _MOBILITY)
_register("ACBO/Routing-v0", _ROUTING)
_register("ACBO/WindFarm-v0", _WIND_FARM)
_register("ACBO/Feeder-v0", _FEEDER)
for _id, _name in zip(PROBLEM_IDS, PROBLEMS, strict=True):
    gym.register(_id, _TRIALS, kwargs={"game": _name})
