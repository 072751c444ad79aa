"""Agents by name."""

import difflib
import os
from collections.abc import Callable
from typing import Any

from acbo_agents import storage
from acbo_agents.agent import Agent
from acbo_agents.algorithms.cbo_mw import CBOMW, CCBOMW, DCBOMW, DGPMW, GPMW, StackelUCB
from acbo_agents.algorithms.ei_fn import EIFN
from acbo_agents.algorithms.fleet.coverage_mw import CoverageMW
from acbo_agents.algorithms.fleet.proportional import Proportional
from acbo_agents.algorithms.fleet.replay import Replay
from acbo_agents.algorithms.mcbo import GPUCB, MCBO
from acbo_agents.algorithms.model_free import Exp3, Random
from acbo_agents.algorithms.ots_rm import OTSRM
from acbo_agents.data.types import Environment
from acbo_envs.graph import AcboTypeError, AcboValueError, CausalGraph

_CLASSES: list[type[Agent]] = [
    CBOMW,
    GPMW,
    OTSRM,
    EIFN,
    MCBO,
    GPUCB,
    DCBOMW,
    DGPMW,
    CoverageMW,
    Replay,
    Proportional,
    CCBOMW,
    StackelUCB,
    Random,
    Exp3,
]
AGENTS = {agent.name: agent for agent in _CLASSES}


def agent_class(name: str | type[Agent]) -> type[Agent]:
    if isinstance(name, type) and issubclass(name, Agent):
        return name
    if name not in AGENTS:
        close = difflib.get_close_matches(str(name).lower(), AGENTS, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise AcboValueError(f"Unknown agent {name!r}.{hint} Choose from {list(AGENTS)}.")
    return AGENTS[name]


def make(
    name: str | type[Agent],
    env: Environment | CausalGraph,
    *,
    seed: int | None = None,
    player: str | None = None,
    graph: CausalGraph | Callable[[CausalGraph], CausalGraph] | None = None,
    **options: object,
) -> Agent:
    """Build an agent for an environment, or for a bare ``CausalGraph``.

    Of the environment, only the graph and the horizon are read.

    Args:
        name: One of ``AGENTS``, or a subclass of ``Agent``.
        player: The seat to take, in a PettingZoo environment.
        graph: What the agent is given in place of the game's graph, or a function from the game's
            graph to that. The two are matched by name.
        **options: Those of the agent's class.

    Raises:
        ValueError: For an unknown name or a bad value.
        TypeError: For an unknown option.
    """
    build: Callable[..., Agent] = agent_class(name)
    if isinstance(env, CausalGraph) and player is None:
        return build(_chosen_graph(graph, env), seed=seed, **options)
    game: Any = getattr(env, "unwrapped", None)
    if not hasattr(game, "graph") and not hasattr(game, "graphs"):
        raise AcboTypeError(f"Expected an ACBO environment or a CausalGraph, got {env!r}.")
    seats = game.graphs if hasattr(game, "graphs") else {None: game.graph}
    if player not in seats:
        raise AcboValueError(f"player must be one of {list(seats)} here, got {player!r}.")
    options = {"horizon": game.horizon} | options
    return build(_chosen_graph(graph, seats[player]), seed=seed, **options)


def _chosen_graph(choice: object, games: CausalGraph) -> CausalGraph:
    if choice is None:
        return games
    graph = choice(games) if callable(choice) else choice
    if not isinstance(graph, CausalGraph):
        raise AcboTypeError(
            f"graph must be a CausalGraph, or a function that returns one, but it gave {graph!r}."
        )
    return graph


def load(
    path: str | os.PathLike[str], graph: CausalGraph | None = None, **objects: object
) -> Agent:
    """Read an agent that ``save`` wrote. It continues exactly as the original would.

    Code is never stored. Pass ``graph`` again if it has known mechanisms or a constraint function,
    and any ``kernel``, ``model`` or ``oracle`` of your own. A ``graph`` with other bounds, levels,
    edges or functions gets all the saved rounds, as a log.
    """
    return storage.load(path, AGENTS, graph, objects)
