"""What an environment's ``reset`` and ``step`` return, as checked rounds."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from acbo_agents.data.rounds import Round, numbers
from acbo_agents.data.wrapped import require_unaltered
from acbo_envs.graph import CausalGraph, Floats, check_mixed, values_of


def read_step(
    graph: CausalGraph,
    action: Any,
    observation: Any,
    reward: Any,
    info: Mapping[str, Any],
    details: Callable[[Mapping[str, Any]], dict[str, Floats]],
) -> tuple[Round, Floats]:
    """The round, and the context of the next."""
    (reward,) = numbers(reward, "reward", 1)
    if graph.adversary and "adversary_action" not in info:
        raise ValueError("info has no 'adversary_action'; pass the info that step() returned.")
    seen = info.get("terminal_observation", observation)  # Stable-Baselines3's
    levels = graph.check_action(action)
    nodes, context = split_observation(graph, seen)
    if "nodes" in info:  # they have no bounds, so the observation shows them only squashed
        nodes = numbers(info["nodes"], "nodes in info", len(nodes))
    if "measured" in info:
        nodes[numbers(info["measured"], "measured in info", len(nodes)) == 0] = np.nan
    adversary = adversary_values(graph, info.get("adversary_action", ()))
    require_unaltered(graph, levels, seen, reward, info)
    return Round(levels, adversary, nodes, details(info)), context


def split_observation(graph: CausalGraph, observation: Any) -> tuple[Floats, Floats]:
    """The nodes in the graph's units, and the context in [0, 1]. What wrappers add is ignored."""
    array = numbers(observation, "observation")
    nodes = len(graph.nodes)
    size = nodes + len(graph.context)
    if array.ndim != 1 or len(array) < size:
        raise ValueError(f"The observation must have shape ({size},), got shape {array.shape}.")
    if array[:size].min() < -1e-6 or array[:size].max() > 1 + 1e-6:
        raise ValueError(
            f"The observation must lie in [0, 1], got {array}. For your own units, use tell()."
        )
    return graph.from_unit([node.name for node in graph.nodes], array[:nodes]), array[nodes:size]


def adversary_values(graph: CausalGraph, adversary_action: Any) -> Floats:
    """From the environment's form: level indices, and plain values for continuous inputs."""
    array = check_mixed(adversary_action, graph.adversary, "adversary's action")
    return np.array(values_of(graph.adversary, array), dtype=float)


def warmup_rounds(graph: CausalGraph, warmup: Mapping[str, Any] | None) -> list[Round]:
    """The samples that ``reset`` gives. Their observations have no context."""
    if not warmup:
        return []
    samples = (warmup[key] for key in ("actions", "adversary_actions", "observations"))
    padding = np.zeros(len(graph.context))
    return [
        Round(
            graph.check_action(action),
            adversary_values(graph, adversary),
            split_observation(graph, np.append(nodes, padding))[0],
            {},
        )
        for action, adversary, nodes in zip(*samples, strict=True)
    ]
