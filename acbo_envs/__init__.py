"""Adversarial causal games, whose ids are registered on import; it imports neither the agents nor
the benchmarks."""

from importlib.metadata import version
from typing import TYPE_CHECKING

from acbo_envs.graph import CausalGraph, Geography, Input, Node
from acbo_envs.moved import old_modules_of
from acbo_envs.networks.adversaries import Situation
from acbo_envs.networks.env import NetworkEnv
from acbo_envs.networks.game import Game
from acbo_envs.networks.trials import TrialEnv
from acbo_envs.registry import NETWORK_IDS, PROBLEM_IDS, register
from acbo_envs.systems.env import SimulatorEnv
from acbo_envs.systems.hindsight import Hindsight
from acbo_envs.vector import announce_each, make_sb3_vec, make_vec
from acbo_envs.wrappers import FlattenAction, NearestAllowedAction, ObserveAdversary, PlainInfo

__version__ = version("acbo")
__all__ = [
    "NETWORK_IDS",
    "PROBLEM_IDS",
    "CausalGraph",
    "FlattenAction",
    "Game",
    "Geography",
    "Hindsight",
    "Input",
    "NearestAllowedAction",
    "NetworkEnv",
    "Node",
    "ObserveAdversary",
    "PlainInfo",
    "SimulatorEnv",
    "Situation",
    "TrialEnv",
    "__version__",
    "announce_each",
    "make_sb3_vec",
    "make_vec",
    "register",
]

if not TYPE_CHECKING:  # a type checker would take any misspelt name for an old module
    __getattr__ = old_modules_of(__name__)
