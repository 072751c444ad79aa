"""What happened in a round, checked before any agent learns from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Input, Level, Node, values_of

# The code of a saved round's level that the graph no longer has. NaN would stand for None.
DROPPED = np.inf
SUCCESS = "(the trial succeeded)"


@dataclass(frozen=True)
class Round:
    """One round.

    Attributes:
        action: The agent's level indices, and the values of its continuous components.
        adversary: The codes of the adversary's inputs.
        nodes: The nodes' values, in the graph's order and units; NaN where not measured.
        details: Further numbers from ``info`` that the agent uses.
        own: Whether the action was the agent's choice, and not just reported to it.
        unlisted: By name, the values of inputs that lay on none of the graph's levels. For those,
            ``action`` holds the nearest level.
        computed: The nodes that were not given, and were filled in from a formula or a set value.
    """

    action: tuple[int, ...]
    adversary: Floats
    nodes: Floats
    details: Mapping[str, Floats]
    own: bool = False
    unlisted: Mapping[str, Level] = field(default_factory=dict)
    computed: Sequence[str] = ()


def where(label: Any) -> str:
    """Return the prefix of a message about a row."""
    return "" if label is None else f"Row {label}: "


def as_columns(graph: CausalGraph, rounds: Sequence[Round]) -> dict[str, Floats]:
    """Return one array of codes per variable, with an entry per round."""
    actions = values_of(graph.actions, [turn.action for turn in rounds])
    rest = np.array([np.concatenate([turn.adversary, turn.nodes]) for turn in rounds]).T
    columns = dict(zip(graph.names, [*actions, *rest], strict=True))
    for row, turn in enumerate(rounds):
        for name, value in turn.unlisted.items():
            part = graph.inputs[name]
            usable = part.ordered and not part.labelled and not isinstance(value, str | None)
            columns[name][row] = value if usable else DROPPED
    return columns


def actions_in(graph: CausalGraph, columns: Mapping[str, Floats]) -> Floats:
    """Return the rounds' actions as rows of codes."""
    return _known_rows(graph, graph.actions, columns)


def best_first(graph: CausalGraph, columns: Mapping[str, Floats]) -> Floats:
    """Return the rounds' actions, best target first. Rounds that broke a limit come last."""
    outcome = columns[graph.reward.name]
    broken = np.zeros(len(outcome), dtype=bool)
    for node in graph.limited:
        broken |= (columns[node.name] < node.limits[0]) | (columns[node.name] > node.limits[1])
    order = np.lexsort([outcome if graph.minimize else -outcome, broken])
    return actions_in(graph, {name: column[order] for name, column in columns.items()})


def past_moves(graph: CausalGraph, columns: Mapping[str, Floats]) -> Floats:
    """Return the adversary's moves as rows of codes."""
    return _known_rows(graph, graph.adversary, columns)


def _known_rows(
    graph: CausalGraph, parts: Sequence[Input], columns: Mapping[str, Floats]
) -> Floats:
    names = [part.name for part in parts]
    known = measured(graph, names, columns)
    return np.reshape([columns[name] for name in names], (len(names), len(known))).T[known]


def measured(graph: CausalGraph, names: Sequence[str], columns: Mapping[str, Floats]) -> Any:
    """Mask the rounds where all ``names`` are known. An optional input's NaN is a known None."""
    known = np.ones(len(columns[graph.reward.name]), dtype=bool)
    for name in names:
        optional = name in graph.inputs and graph.inputs[name].optional
        known &= columns[name] != DROPPED if optional else np.isfinite(columns[name])
    return known


def shown_in(graph: CausalGraph, node: Node, columns: Mapping[str, Floats]) -> Any:
    """Mask the rounds in which a node and its parents are known, and the node was not set."""
    return measured(graph, [*node.parents, node.name], columns) & graph.left_alone(node, columns)


def with_success(
    graph: CausalGraph, columns: Mapping[str, Floats]
) -> tuple[CausalGraph, dict[str, Floats]]:
    """Return a graph from the actions to whether a trial gave a target value, and its columns."""
    actions = [replace(part, sets=None) for part in graph.actions]
    values = {part.name: columns[part.name] for part in actions}
    outcomes = CausalGraph(actions=actions, nodes=[Node(SUCCESS, list(values), bounds=(0, 1))])
    return outcomes, values | {SUCCESS: 1.0 * ~np.isnan(columns[graph.reward.name])}


def require_positive(nodes: Sequence[Node], values: Any) -> None:
    """Raise if a node with ``log=True`` has a value of 0 or less in this round."""
    for node, value in zip(nodes, values, strict=True):
        if node.log and value <= 0:
            raise AcboValueError(
                f"{node.name!r} has log=True, so it must be above 0; got {value:g}. Correct the "
                "value, or take log=True off."
            )


def numbers(values: Any, what: str, length: int | None = None) -> Floats:
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise AcboValueError(f"The {what} must hold numbers, got {values!r}.") from None
    if length is not None and array.shape != (length,):
        raise AcboValueError(f"The {what} must have shape ({length},), got shape {array.shape}.")
    if not np.isfinite(array).all():
        raise AcboValueError(f"The {what} holds NaN or infinity: {array}. Pass finite numbers.")
    return array
