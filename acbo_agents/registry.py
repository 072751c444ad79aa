"""Agents by name."""

import difflib
from typing import Any

from acbo_agents.agent import Agent
from acbo_agents.cbo_mw import CBOMW, GPMW
from acbo_agents.coverage_mw import CoverageMW
from acbo_agents.d_cbo_mw import DCBOMW, DGPMW
from acbo_agents.mcbo import GPUCB, MCBO
from acbo_agents.model_free import Exp3, Random
from acbo_envs.graph import CausalGraph

_CLASSES: list[type[Agent]] = [CBOMW, GPMW, MCBO, GPUCB, DCBOMW, DGPMW, CoverageMW, Random, Exp3]
AGENTS = {agent.name: agent for agent in _CLASSES}


def agent_class(name: str) -> type[Agent]:
    if name not in AGENTS:
        close = difflib.get_close_matches(str(name).lower(), AGENTS, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"Unknown agent {name!r}.{hint} Choose from {list(AGENTS)}.")
    return AGENTS[name]


def make(name: str, env: Any, *, seed: int | None = None, **options: Any) -> Any:
    """Build an agent for an environment, or for a bare ``CausalGraph``.

    Of the environment, only the graph and the horizon are read.
    """
    build = agent_class(name)
    if isinstance(env, CausalGraph):
        return build(env, seed=seed, **options)
    game: Any = getattr(env, "unwrapped", None)
    if not hasattr(game, "graph"):
        raise TypeError(f"Expected an ACBO environment or a CausalGraph, got {env!r}.")
    return build(game.graph, seed=seed, **({"horizon": game.horizon} | options))
