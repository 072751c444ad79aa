"""Helpers shared by the agents for games on a map."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from acbo_agents.data.rounds import Round, numbers
from acbo_agents.policies.team import Team
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Geography, Ints


def geography_of(graph: CausalGraph, agent: str) -> Geography:
    if graph.geography is None:
        raise AcboValueError(f"{agent} needs a game on a map, such as ACBO/SMS-v0; use d-cbo-mw.")
    places = len(graph.geography.positions_km)
    trucks = [*graph.actions, *(part for part in graph.adversary if part.values)]
    if odd := [part.name for part in trucks if len(part.values) != places]:
        raise AcboValueError(
            f"{odd} must have a level for each of the geography's {places} places."
        )
    return graph.geography


def counts_in(info: Mapping[str, Any], sizes: Mapping[str, int], agent: str) -> dict[str, Floats]:
    """Return the entries of ``info`` that ``sizes`` names, checked for shape and sign."""
    if missing := [key for key in sizes if key not in info]:
        raise AcboValueError(f"{agent} needs {missing} with every round; add them.")
    counts = {key: numbers(info[key], key, size) for key, size in sizes.items()}
    if min(values.min() for values in counts.values()) < 0:
        raise AcboValueError(f"{' and '.join(sizes)} are counts, and cannot be negative.")
    return counts


def other_trucks(graph: CausalGraph, day: Round) -> Ints:
    """Return the other trucks' depots. In PettingZoo they are the adversary's discrete inputs."""
    return day.adversary[[bool(part.values) for part in graph.adversary]].astype(np.int64)


def send(team: Team, depots: Any) -> None:
    """Put each truck's whole weight on its depot."""
    for weights, depot in zip(team.weights, depots, strict=True):
        # An adaptive rate stays infinite until an update, so these weights follow the leader.
        weights.totals = (np.arange(len(weights.totals)) == depot).astype(float)
