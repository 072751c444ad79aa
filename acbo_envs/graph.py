"""What an agent may know about a game: its causal graph, as frozen data."""

import graphlib
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acbo_envs._elementwise import Elementwise

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_JOINT_ACTIONS = 200_000


@dataclass(frozen=True)
class Input:
    """One component of a player's action.

    Args:
        name: What nodes call it in their ``parents``.
        values: The value of each level, in the user's units.
        bounds: Instead of ``values``, the range of a continuous adversary input.
    """

    name: str
    values: Sequence[float] = ()
    _: KW_ONLY
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        values = tuple(_finite(self.values, f"the values of {self.name!r}"))
        if bool(values) == (self.bounds is not None):
            raise ValueError(f"Input {self.name!r} needs either values or bounds, and not both.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "bounds", _checked_bounds(self.bounds, self.name))


@dataclass(frozen=True)
class Node:
    """An observed variable.

    Args:
        name: What other nodes call it in their ``parents``.
        parents: Names of the nodes and inputs that it depends on.
        bounds: The range it stays in. None means [0, 1] to an agent; a ``Game`` measures it.
        noise: Standard deviation of its additive noise, in its own units; None if unknown.
        mechanism: Its function of the parents, in their order, if the agent knows it.
        monotone: Whether the known mechanism never falls as a parent node rises.
        family: Nodes of one family are the same kind of quantity, such as bikes at each depot.
            A child's model gives them one lengthscale.
    """

    name: str
    parents: Sequence[str] = ()
    _: KW_ONLY
    bounds: tuple[float, float] | None = None
    noise: float | None = None
    mechanism: Callable[..., Any] | None = None
    monotone: bool = False
    family: str | None = None

    def __post_init__(self) -> None:
        parents = (self.parents,) if isinstance(self.parents, str) else tuple(self.parents)
        if len(set(parents)) < len(parents):
            raise ValueError(f"Node {self.name!r} lists a parent twice: {parents}.")
        if self.noise is not None and _finite([self.noise], f"the noise of {self.name!r}")[0] < 0:
            raise ValueError(f"The noise of {self.name!r} must be at least 0, got {self.noise}.")
        object.__setattr__(self, "parents", parents)
        object.__setattr__(self, "bounds", _checked_bounds(self.bounds, self.name))
        if self.mechanism is not None:
            object.__setattr__(self, "mechanism", Elementwise.of(self.mechanism, self.name))


@dataclass(frozen=True)
class Geography:
    """Where the places that an action chooses between lie, and how far people walk to one."""

    positions_km: tuple[tuple[float, float], ...]
    walk_km: float


@dataclass(frozen=True, kw_only=True)
class CausalGraph:
    """The known structure of a game.

    Args:
        nodes: In any order; they are kept in topological order with the reward last. The reward
            is the last-listed node that has no child.
        actions: The agent's action components.
        adversary: The inputs that the agent does not control.
        context: Names of the adversary's inputs that are shown before the agent acts.
        max_interventions: At most this many action components may leave level 0 at once.
        constraint: A function of all action values, true where the joint action is allowed.
        opening_rounds: How many first rounds the learners play at random.
        geography: For games on a map.

    Example:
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
    context: Sequence[str] = ()
    max_interventions: int | None = None
    constraint: Callable[..., Any] | None = None
    opening_rounds: int = 0
    geography: Geography | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name in ("nodes", "actions", "adversary", "context"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        self._check_parts()
        object.__setattr__(self, "nodes", _topological(self.nodes))
        if self.constraint is not None:
            object.__setattr__(self, "constraint", Elementwise.of(self.constraint, "constraint"))

    def _check_parts(self) -> None:
        if not self.nodes or not self.actions:
            raise ValueError("A causal graph needs at least one node and one action.")
        names = Counter(self.names)
        if repeated := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"Names must be unique, but {repeated} occur more than once.")
        if continuous := [action.name for action in self.actions if not action.values]:
            raise ValueError(f"The agent's actions need a list of values; {continuous} have none.")
        for node in self.nodes:
            if missing := [parent for parent in node.parents if parent not in names]:
                raise ValueError(
                    f"Node {node.name!r} has parents {missing} that are neither nodes nor inputs. "
                    f"Declare them, or choose from {list(names)}."
                )
        if stray := set(self.context) - {part.name for part in self.adversary}:
            raise ValueError(f"The context must be adversary inputs; {sorted(stray)} are not.")
        most = self.max_interventions
        if most is not None and not (isinstance(most, Integral) and most >= 0):
            raise ValueError(f"max_interventions must be a whole number from 0, got {most!r}.")

    @property
    def names(self) -> list[str]:
        """Every variable: the agent's actions, the adversary's inputs, then the nodes."""
        return [part.name for part in (*self.actions, *self.adversary)] + [
            node.name for node in self.nodes
        ]

    @property
    def reward(self) -> Node:
        return self.nodes[-1]

    @cached_property
    def levels(self) -> tuple[int, ...]:
        """How many levels each of the agent's action components has."""
        return tuple(len(action.values) for action in self.actions)

    @property
    def constrained(self) -> bool:
        return self.constraint is not None or self.max_interventions is not None

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value of every variable, by name."""
        inputs = (*self.actions, *self.adversary)
        ranges = {part.name: part.bounds or (min(part.values), max(part.values)) for part in inputs}
        return ranges | {node.name: node.bounds or (0.0, 1.0) for node in self.nodes}

    def to_unit(self, names: Sequence[str], values: Any) -> Floats:
        """Values of ``names``, along the last axis, as shares of their ranges."""
        low, span = np.array([self._scales[name] for name in names]).reshape(-1, 2).T
        return (values - low) / span

    @cached_property
    def _scales(self) -> dict[str, tuple[float, float]]:
        return {name: (low, high - low or 1.0) for name, (low, high) in self.ranges.items()}

    @cached_property
    def joint_actions(self) -> Ints:
        """The allowed joint actions as level indices, one a row, in row-major order."""
        actions = joint_levels(self.levels, self.max_interventions)
        if self.constraint is not None:
            actions = actions[self.constraint(*values_of(self.actions, actions)).astype(bool)]
        if not len(actions):
            raise ValueError("The constraint allows no action at all; loosen it.")
        actions.flags.writeable = False
        return actions

    def check_action(self, action: Any) -> tuple[int, ...]:
        """``action`` as level indices, or a ValueError that says what is wrong with it."""
        chosen = check_levels(action, self.levels, "action")
        most = self.max_interventions
        if most is not None and sum(map(bool, chosen)) > most:
            raise ValueError(f"The action {chosen} is not allowed: at most {most} may leave 0.")
        if self.constraint is not None and not self.constraint(*values_of(self.actions, chosen)):
            raise ValueError(f"The action {chosen} is not allowed by the graph's constraint.")
        return chosen


def check_levels(action: Any, levels: Sequence[int], what: str) -> tuple[int, ...]:
    """``action`` as one whole number per entry of ``levels``, each within its range."""
    try:
        array = np.asarray(action)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"The {what} must hold whole numbers (level indices), got {action!r}.")
    if array.shape != (len(levels),) and (array.ndim > 0 or len(levels) != 1):
        raise ValueError(f"The {what} must have shape ({len(levels)},), got shape {array.shape}.")
    chosen = array.tolist() if array.ndim else [array.item()]
    if array.dtype.kind == "f":
        if not all(level.is_integer() for level in chosen):
            raise ValueError(f"The {what} must hold whole numbers (level indices), got {chosen}.")
        chosen = [int(level) for level in chosen]
    for level, count in zip(chosen, levels, strict=True):
        if not 0 <= level < count:
            raise ValueError(
                f"The {what} {chosen} is out of range: {level} is not a level in 0..{count - 1}."
            )
    return tuple(chosen)


def joint_levels(levels: Sequence[int], max_nonzero: int | None = None) -> Ints:
    """Every combination of levels, in row-major order."""
    rows = np.zeros((1, 0), dtype=np.int64)
    for count in levels:
        room = np.count_nonzero(rows, axis=1) < (math.inf if max_nonzero is None else max_nonzero)
        choices = np.where(room, count, 1)
        if choices.sum() > MAX_JOINT_ACTIONS:
            raise ValueError(
                f"The action space is too large to tabulate: {math.prod(levels):,} joint actions, "
                f"and the limit is {MAX_JOINT_ACTIONS:,}. Use fewer levels or max_interventions."
            )
        level = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        rows = np.column_stack([np.repeat(rows, choices, axis=0), level])
    return rows


def values_of(inputs: Sequence[Input], levels: Any) -> list[Floats]:
    """One array of values per input, from level indices (or continuous values) on the last axis."""
    levels = np.asarray(levels)
    return [
        np.array(part.values)[levels[..., i].astype(np.int64)] if part.values else levels[..., i]
        for i, part in enumerate(inputs)
    ]


def _topological(nodes: Sequence[Node]) -> tuple[Node, ...]:
    """``nodes`` with parents first and the reward last, and otherwise in the order given."""
    by_name = {node.name: node for node in nodes}
    try:
        graphlib.TopologicalSorter({node.name: node.parents for node in nodes}).prepare()
    except graphlib.CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise ValueError(f"The graph has a cycle: {cycle}. Remove one of these edges.") from None
    ordered: dict[str, Node] = {}

    def place(name: str) -> None:
        if name in by_name and name not in ordered:
            for parent in by_name[name].parents:
                place(parent)
            ordered[name] = by_name[name]

    parents = {parent for node in nodes for parent in node.parents}
    reward = [name for name in by_name if name not in parents][-1]
    for name in sorted(by_name, key=lambda name: name == reward):
        place(name)
    return tuple(ordered.values())


def _finite(numbers: Any, what: str) -> list[float]:
    if not np.iterable(numbers) or not all(
        isinstance(number, Real) and math.isfinite(number) for number in numbers
    ):
        raise ValueError(f"Expected finite numbers as {what}, got {numbers!r}.")
    return [float(number) for number in numbers]


def _checked_bounds(bounds: Any, name: str) -> tuple[float, float] | None:
    if bounds is None:
        return None
    pair = _finite(bounds, f"the bounds of {name!r}")
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError(f"The bounds of {name!r} must be (low, high), got {bounds!r}.")
    return pair[0], pair[1]
