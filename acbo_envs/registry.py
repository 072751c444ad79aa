"""The environment ids."""

import gymnasium as gym

from acbo_envs.networks.catalogue import GAMES

NETWORK_IDS = tuple(f"ACBO/{name}-v0" for name in GAMES)

for _id, _name in zip(NETWORK_IDS, GAMES, strict=True):
    gym.register(_id, "acbo_envs.networks.env:NetworkEnv", kwargs={"game": _name, "levels": 4})
gym.register("ACBO/SMS-v0", "acbo_envs.mobility.env:MobilityEnv")
