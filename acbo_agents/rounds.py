"""What happened in a round, checked before any agent learns from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from acbo_envs.graph import CausalGraph, Floats, Input, check_levels, values_of


@dataclass(frozen=True)
class Round:
    """One round.

    Attributes:
        action: The agent's level indices.
        adversary: The values of the adversary's inputs.
        nodes: The nodes' values, in the graph's order and units.
        details: Further numbers from ``info`` that the agent uses.
        own: Whether the action was the agent's choice, and not just reported to it.
    """

    action: tuple[int, ...]
    adversary: Floats
    nodes: Floats
    details: Mapping[str, Floats]
    own: bool = False


def as_columns(graph: CausalGraph, rounds: Sequence[Round]) -> dict[str, Floats]:
    """One array per variable, with an entry per round."""
    actions = values_of(graph.actions, [played.action for played in rounds])
    rest = np.array([np.concatenate([played.adversary, played.nodes]) for played in rounds]).T
    return dict(zip(graph.names, [*actions, *rest], strict=True))


def numbers(values: Any, what: str, length: int | None = None) -> Floats:
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"The {what} must hold numbers, got {values!r}.") from None
    if length is not None and array.shape != (length,):
        raise ValueError(f"The {what} must have shape ({length},), got shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"The {what} holds NaN or infinity: {array}. Pass finite numbers.")
    return array


def split_observation(graph: CausalGraph, observation: Any) -> tuple[Floats, Floats]:
    """The nodes in the graph's units, and the context in [0, 1]. What wrappers add is ignored."""
    array = numbers(observation, "observation")
    nodes, size = len(graph.nodes), len(graph.nodes) + len(graph.context)
    if array.ndim != 1 or len(array) < size:
        raise ValueError(f"The observation must have shape ({size},), got shape {array.shape}.")
    if array[:size].min() < -1e-6 or array[:size].max() > 1 + 1e-6:
        raise ValueError(
            f"The observation must lie in [0, 1], got {array}. For your own units, use tell()."
        )
    low, high = np.array([graph.ranges[node.name] for node in graph.nodes]).T
    return low + array[:nodes] * (high - low), array[nodes:size]


def adversary_values(graph: CausalGraph, adversary_action: Any) -> Floats:
    """From the environment's form: level indices, and plain values for continuous inputs."""
    array = numbers(adversary_action, "adversary's action", len(graph.adversary))
    discrete = [i for i, part in enumerate(graph.adversary) if part.values]
    levels = [len(graph.adversary[i].values) for i in discrete]
    for i, level in zip(
        discrete, check_levels(array[discrete], levels, "adversary's action"), strict=True
    ):
        array[i] = graph.adversary[i].values[level]
    return array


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


def named_values(graph: CausalGraph, values: Mapping[str, Any], names: Sequence[str]) -> Floats:
    """The values of ``names``, each checked against its range."""
    if missing := [name for name in names if name not in values]:
        raise ValueError(f"The values of {missing} are missing; expected all of {list(names)}.")
    result = np.array([numbers(values[name], f"value of {name!r}", 1)[0] for name in names])
    for name, value in zip(names, result, strict=True):
        low, high = graph.ranges[name]
        if not low - 1e-9 * (high - low) <= value <= high + 1e-9 * (high - low):
            raise ValueError(
                f"{name!r} is {value:g}, outside its range [{low:g}, {high:g}]. "
                "Declare bounds in the graph that hold every value it can take."
            )
    return result


def named_round(
    graph: CausalGraph, values: Mapping[str, Any], details: Mapping[str, Floats]
) -> Round:
    """A round from the value of every variable, by name and in the user's units."""
    array = named_values(graph, values, graph.names)
    actions, adversary, nodes = np.split(
        array, np.cumsum([len(graph.actions), len(graph.adversary)])
    )
    action = graph.check_action(list(map(_level, graph.actions, actions)))
    return Round(action, adversary, nodes, details)


def _level(action: Input, value: float) -> int:
    gaps = np.abs(np.subtract(action.values, value))
    if gaps.min() > 1e-6 * np.ptp(action.values):
        raise ValueError(f"{action.name!r} is {value:g}; its values are {list(action.values)}.")
    return int(gaps.argmin())
