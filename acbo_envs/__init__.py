"""Adversarial causal games. Importing this package registers their ids."""

from acbo_envs.graph import CausalGraph, Input, Node
from acbo_envs.networks.env import NetworkEnv
from acbo_envs.networks.game import Game
from acbo_envs.registry import NETWORK_IDS, register
from acbo_envs.vector import announce_each
from acbo_envs.wrappers import FlattenAction, NearestAllowedAction, ObserveAdversary

__all__ = [
    "NETWORK_IDS",
    "CausalGraph",
    "FlattenAction",
    "Game",
    "Input",
    "NearestAllowedAction",
    "NetworkEnv",
    "Node",
    "ObserveAdversary",
    "announce_each",
    "register",
]
