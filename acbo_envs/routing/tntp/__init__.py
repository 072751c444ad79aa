"""Reads networks, demands and node positions in the TNTP format; it may import ``roads``,
``tables`` and ``graph``."""

from acbo_envs.routing.tntp.demand import MAX_FLOW, MAX_PAIRS, read_demand
from acbo_envs.routing.tntp.network import MAX_LINKS, read_network
from acbo_envs.routing.tntp.positions import read_positions
from acbo_envs.routing.tntp.text import MAX_BYTES, Source

__all__ = [
    "MAX_BYTES",
    "MAX_FLOW",
    "MAX_LINKS",
    "MAX_PAIRS",
    "Source",
    "read_demand",
    "read_network",
    "read_positions",
]
