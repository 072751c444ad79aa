"""What an agent may know about a game: its causal graph, as frozen data."""

import graphlib
import warnings
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acbo_envs.graph.candidates import Candidates
from acbo_envs.graph.constraints import on_actions
from acbo_envs.graph.errors import AcboValueError
from acbo_envs.graph.levels import (
    MAX_JOINT_ACTIONS,
    check_levels,
    check_mixed,
    joint_count,
    joint_levels,
    levels_of,
    values_of,
)
from acbo_envs.graph.parts import Floats, Geography, Input, Ints, Node
from acbo_envs.graph.values import flag, from_unit, to_unit


@dataclass(frozen=True, kw_only=True)
class CausalGraph:
    """The known structure of a game.

    Args:
        nodes: In any order; they are kept with parents first, and the target last.
        actions: The agent's action components.
        adversary: The inputs that the agent does not control.
        target: The node to optimise. Unless given, the last-listed node that has no child, and if
            possible no limit.
        minimize: Whether less of the target is better.
        context: Names of the adversary's inputs that are shown before the agent acts.
        max_interventions: At most this many action components may intervene at once. One that can
            be None rests there, and any other at level 0 or at its lower bound.
        constraint: A function that is true where the joint action is allowed. Its arguments are
            named after the actions that it needs; with other names, it gets all of them in order.
        candidates: The only joint actions that can be tried: a DataFrame, a dict of columns or a
            list of rows, with a column for each action. At most 200,000 rows.
        opening_rounds: How many first rounds the learners play at random.
        geography: For games on a map.

    Examples:
        >>> graph = CausalGraph(
        ...     actions=[Input("price", [1, 2, 3])],
        ...     adversary=[Input("rain", bounds=(0, 50))],
        ...     nodes=[Node("sales", ["price", "rain"], bounds=(0, 100))],
        ... )
        >>> graph.levels
        (3,)
    """

    nodes: Sequence[Node]
    actions: Sequence[Input]
    adversary: Sequence[Input] = ()
    target: str | None = field(default=None, compare=False)  # the order of the nodes implies it
    minimize: bool = False
    context: Sequence[str] = ()
    max_interventions: int | None = None
    constraint: Callable[..., Any] | None = None
    candidates: Any = field(default=None, repr=False)
    opening_rounds: int = 0
    geography: Geography | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name in ("nodes", "actions", "adversary", "context"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        self._check_parts()
        _refuse_cycles(self.nodes)
        target = self._chosen_target()
        ordered = sorted(_parents_first(self.nodes, target), key=lambda node: node.name == target)
        object.__setattr__(self, "nodes", tuple(ordered))
        self._check_setters()
        self._check_sharing()
        if self.constraint is not None:
            actions = [action.name for action in self.actions]
            object.__setattr__(self, "constraint", on_actions(self.constraint, actions, self.names))
        if self.candidates is not None:
            object.__setattr__(self, "candidates", Candidates.of(self.candidates, self.actions))

    def _check_parts(self) -> None:
        if not self.nodes or not self.actions:
            raise AcboValueError("A causal graph needs at least one node and one action.")
        names = Counter(self.names)
        if repeated := [name for name, count in names.items() if count > 1]:
            raise AcboValueError(f"Names must be unique, but {repeated} occur more than once.")
        for part in self.inputs.values():
            if part.name in self.context and part.optional:
                raise AcboValueError(
                    f"The context {part.name!r} cannot be None; give that a value."
                )
            if not (part.values or part.bounds) and (
                part in self.actions or part.name in self.context
            ):
                raise AcboValueError(f"Input {part.name!r} needs either values or bounds.")
        for node in self.nodes:
            if missing := [parent for parent in node.parents if parent not in names]:
                raise AcboValueError(
                    f"Node {node.name!r} has parents {missing} that are neither nodes nor inputs. "
                    f"Declare them, or choose from {list(names)}."
                )
        if stray := set(self.context) - {part.name for part in self.adversary}:
            raise AcboValueError(f"The context must be adversary inputs; {sorted(stray)} are not.")
        most = self.max_interventions
        if most is not None and not (isinstance(most, Integral) and most >= 0):
            raise AcboValueError(f"max_interventions must be a whole number from 0, got {most!r}.")
        flag("minimize", self.minimize)

    def _chosen_target(self) -> str:
        names = [node.name for node in self.nodes]
        if self.target is not None:
            if self.target not in names:
                raise AcboValueError(f"The target {self.target!r} is no node. Choose from {names}.")
            return self.target
        childless = leaves(self.nodes)
        free = [node.name for node in self.nodes if node.name in childless and not node.limited]
        *others, last = free or childless
        if others:
            warnings.warn(
                f"The graph has several nodes without a child, {[*others, last]}, and {last!r} is "
                "taken as the target. Name yours with target=.",
                stacklevel=4,
            )
        return last

    def _check_setters(self) -> None:
        settable = [node.name for node in self.nodes[:-1]]
        for part in self.inputs.values():
            if part.sets is not None and part.sets not in settable:
                raise AcboValueError(
                    f"Input {part.name!r} sets {part.sets!r}, which must be a node other than the "
                    f"target. Choose from {settable}."
                )
            if part.sets is not None and self.setters[part.sets] is not part:
                raise AcboValueError(f"Several inputs set {part.sets!r}. Join them into one.")
        for node in self.nodes:
            if node.log and node.name in self.setters and self.setters[node.name].range[0] <= 0:
                raise AcboValueError(
                    f"Node {node.name!r} has log=True, so {self.setters[node.name].name!r} must "
                    "set it to values above 0. Raise that input's values or bounds."
                )

    def _check_sharing(self) -> None:
        first: dict[str, Node] = {}
        for node in self.nodes:
            other = node if node.shares is None else first.setdefault(node.shares, node)
            if problem := self._mismatch(other, node):
                raise AcboValueError(
                    f"{other.name!r} and {node.name!r} both have shares={node.shares!r}, but "
                    f"{problem}. Their parents are matched by position, so list like ones in the "
                    "same order, or give the nodes different names to share."
                )

    def _mismatch(self, first: Node, second: Node) -> str | None:
        def categories(name: str) -> Sequence[Any] | None:
            part = self.inputs.get(name)
            return part.values if part and (part.labelled or not part.ordered) else None

        if len(first.parents) != len(second.parents):
            return f"their parents are {list(first.parents)} and {list(second.parents)}"
        for one, other in zip(first.parents, second.parents, strict=True):
            if categories(one) != categories(other):
                return f"their parents {one!r} and {other!r} do not have the same categories"
        return None if first.log == second.log else "only one of them has log=True"

    def changed(self, **changes: Any) -> "CausalGraph":
        """Like ``dataclasses.replace``, but the target stays the same node unless it is given."""
        pinned = leaves(changes.get("nodes", self.nodes)) != [self.reward.name]
        changes.setdefault("target", self.reward.name if pinned else None)
        return replace(self, **changes)

    @cached_property
    def inputs(self) -> dict[str, Input]:
        """The agent's actions and then the adversary's inputs, by name."""
        return {part.name: part for part in (*self.actions, *self.adversary)}

    @property
    def names(self) -> list[str]:
        """Every variable: the agent's actions, the adversary's inputs, then the nodes."""
        parts: list[Input | Node] = [*self.actions, *self.adversary, *self.nodes]
        return [part.name for part in parts]

    @property
    def reward(self) -> Node:
        """The target."""
        return self.nodes[-1]

    @cached_property
    def limited(self) -> tuple[Node, ...]:
        """The nodes that have ``at_most`` or ``at_least``."""
        return tuple(node for node in self.nodes if node.limited)

    @cached_property
    def causal_order(self) -> tuple[Node, ...]:
        """The nodes with every parent before its children, even if the target has some."""
        return _parents_first(self.nodes, self.reward.name)

    def ancestry(self, names: Sequence[str] | None = None, held: Container[str] = ()) -> list[Node]:
        """These nodes, or else the target, with their ancestors, in causal order.

        A parent in ``held`` has a given value, so neither it nor what lies behind it is needed.
        """
        needed = {self.reward.name} if names is None else set(names)
        for node in reversed(self.causal_order):
            if node.name in needed:
                needed.update([parent for parent in node.parents if parent not in held])
        return [node for node in self.causal_order if node.name in needed]

    @cached_property
    def setters(self) -> dict[str, Input]:
        """The input that can set each node, by the node's name."""
        return {part.sets: part for part in self.inputs.values() if part.sets is not None}

    @cached_property
    def levels(self) -> tuple[int, ...]:
        """How many levels each of the agent's action components has; 0 for a range."""
        return tuple(len(action.values) for action in self.actions)

    @cached_property
    def constrained(self) -> bool:
        """Whether some joint actions are forbidden."""
        return any(
            r is not None for r in (self.constraint, self.max_interventions, self.candidates)
        )

    @cached_property
    def enumerable(self) -> bool:
        """Whether ``joint_actions`` can list them all."""
        count = joint_count(self.levels, self.max_interventions)
        return self.candidates is not None or (all(self.levels) and count <= MAX_JOINT_ACTIONS)

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value of every variable, by name; (0, 1) without bounds."""
        ranges = {name: part.range for name, part in self.inputs.items()}
        return ranges | {node.name: node.bounds or (0.0, 1.0) for node in self.nodes}

    def to_unit(self, names: Sequence[str], values: Any) -> Floats:
        """Values of ``names``, along the last axis, as shares of their ranges."""
        return to_unit(values, [self.ranges[name] for name in names])

    def from_unit(self, names: Sequence[str], shares: Any) -> Floats:
        """The inverse of ``to_unit``."""
        return from_unit(shares, [self.ranges[name] for name in names])

    def arguments(self, names: Sequence[str], codes: Sequence[Floats]) -> list[NDArray[Any]]:
        """What a function of these variables is called with: strings and None as declared."""
        pairs = zip(names, codes, strict=True)
        return [self.inputs[n].as_argument(c) if n in self.inputs else c for n, c in pairs]

    def set_values(self, node: Node, inputs: Mapping[str, Any]) -> Any:
        """What ``inputs`` set a node to that has a setter; NaN where they leave it alone."""
        zero, one = node.scaled_from or (0.0, 1.0)
        return (inputs[self.setters[node.name].name] - zero) / (one - zero or 1.0)

    def left_alone(self, node: Node, inputs: Mapping[str, Any]) -> Any:
        """Where no input sets the node, so that its mechanism and its noise decide it."""
        return node.name not in self.setters or np.isnan(inputs[self.setters[node.name].name])

    @cached_property
    def joint_actions(self) -> Ints:
        """The allowed joint actions as level indices, one a row, in row-major order.

        With ``candidates`` they are in that table's order, and a range has its value.
        """
        if self.candidates is None:
            actions = self._combinations()
        else:
            actions = levels_of(self.actions, self.candidates.codes)
        if self.constraint is not None or self.candidates is not None:
            actions = actions[self.allows(values_of(self.actions, actions))]
        if not len(actions):
            raise AcboValueError("The constraint allows no action at all; loosen it.")
        actions.flags.writeable = False
        return actions

    def _combinations(self) -> Ints:
        if continuous := [action.name for action in self.actions if not action.values]:
            raise AcboValueError(f"{continuous} are ranges, so the joint actions cannot be listed.")
        actions = joint_levels(self.levels, self.max_interventions)
        resting = [action.nearest_level(action.resting_code) for action in self.actions]
        if self.max_interventions is not None and any(resting):
            actions = np.unique((actions + resting) % self.levels, axis=0)
        return actions

    def interventions(self, codes: Sequence[Floats]) -> NDArray[np.bool_]:
        """Which action components are away from rest, given one array of codes for each."""
        pairs = zip(self.actions, codes, strict=True)
        return np.array([~np.isnan(c) & (c != action.resting_code) for action, c in pairs])

    def allows(self, codes: Sequence[Floats]) -> NDArray[np.bool_]:
        """Which joint actions are allowed, given one array of codes per component."""
        most = len(codes) if self.max_interventions is None else self.max_interventions
        allowed = self.interventions(codes).sum(axis=0) <= most
        if self.candidates is not None:
            allowed &= self.candidates.holds(codes)
        if self.constraint is None:
            return allowed
        arguments = self.arguments([action.name for action in self.actions], codes)
        return allowed & self.constraint(*arguments).astype(bool)

    def check_action(self, action: ArrayLike) -> tuple[int, ...]:
        """``action`` as level indices, or a ValueError that says what is wrong with it."""
        if all(self.levels):
            chosen = check_levels(action, self.levels, "action")
        else:
            chosen = tuple(check_mixed(action, self.actions, "action").tolist())
        if self.constrained and not self.allows(codes := values_of(self.actions, chosen)):
            most = self.max_interventions
            reason = " by the graph's constraint or candidates"
            if most is not None and self.interventions(codes).sum() > most:
                reason = f": at most {most} may leave 0, or be other than None"
            raise AcboValueError(
                f"The action {chosen} is not allowed{reason}. For a learner that knows no "
                "constraints, wrap the game in acbo_envs.FlattenAction or NearestAllowedAction."
            )
        return chosen


def leaves(nodes: Sequence[Node]) -> list[str]:
    """The names of the nodes without a child."""
    parents = {parent for node in nodes for parent in node.parents}
    return [node.name for node in nodes if node.name not in parents]


def _refuse_cycles(nodes: Sequence[Node]) -> None:
    try:
        graphlib.TopologicalSorter({node.name: node.parents for node in nodes}).prepare()
    except graphlib.CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise AcboValueError(
            f"The graph has a cycle: {cycle}. Remove one of these edges."
        ) from None


def _parents_first(nodes: Sequence[Node], target: str) -> tuple[Node, ...]:
    """``nodes`` with the target as late as its children allow, and otherwise in the order given."""
    by_name = {node.name: node for node in nodes}
    ordered: dict[str, Node] = {}

    def place(name: str) -> None:
        if name in by_name and name not in ordered:
            for parent in by_name[name].parents:
                place(parent)
            ordered[name] = by_name[name]

    for name in sorted(by_name, key=lambda name: name == target):
        place(name)
    return tuple(ordered.values())
