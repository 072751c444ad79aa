"""Adversarial causal games. Importing this package registers their ids."""

from importlib.metadata import version

from acbo_envs.graph import CausalGraph, Geography, Input, Node
from acbo_envs.networks.adversaries import Situation
from acbo_envs.networks.env import NetworkEnv
from acbo_envs.networks.game import Game
from acbo_envs.registry import NETWORK_IDS, register
from acbo_envs.vector import announce_each
from acbo_envs.wrappers import FlattenAction, NearestAllowedAction, ObserveAdversary

__version__ = version("acbo")
__all__ = [
    "NETWORK_IDS",
    "CausalGraph",
    "FlattenAction",
    "Game",
    "Geography",
    "Input",
    "NearestAllowedAction",
    "NetworkEnv",
    "Node",
    "ObserveAdversary",
    "Situation",
    "__version__",
    "announce_each",
    "register",
]
