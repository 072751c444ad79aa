"""Adversarial causal games. Importing this package registers their ids."""

from acbo_envs.graph import CausalGraph, Input, Node
from acbo_envs.networks.game import Game
from acbo_envs.registry import NETWORK_IDS

__all__ = ["NETWORK_IDS", "CausalGraph", "Game", "Input", "Node"]
