"""A causal graph with its true mechanisms, tabulated if every input lists its values."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Elementwise,
    Floats,
    Ints,
    Level,
    Node,
    joint_levels,
    values_of,
)
from acbo_envs.named_actions import checked_codes
from acbo_envs.networks.measurements import Measurements, Replicates
from acbo_envs.networks.noisy_ranges import Range, noisy_ranges

MAX_TABLE_VALUES = 40_000_000


class Game:
    """A function network: everything about a game that is the same in every episode.

    If every input lists its values, the game is tabulated, and ``NetworkEnv`` plays it. If any is
    a range, ``TrialEnv`` does.

    Args:
        graph: The structure, in the user's units. A node that has a ``mechanism`` there is known
            to the agent.
        mechanisms: For every other node, a function of its parents, in their order.
        noise: In a game with ranges, for nodes whose noise is not Gaussian: a function from a
            standard normal draw to what is added to the node.
        best: In a game with ranges, the best action as values by name, if it is known.

    Attributes:
        tabulated: Whether every input lists its values. Only then are there the next two.
        values: Noise-free nodes scaled to [0, 1], shape (actions, adversary actions, nodes).
        ranges: The range, in the user's units, by which each node is scaled. Unless the node
            declares bounds, it is measured over all actions and the graph's declared noise. A
            target that is minimised is 1 at the low end, so that more reward is always better.

    Examples:
        >>> from acbo_envs import Input
        >>> graph = CausalGraph(
        ...     actions=[Input("a", [-1, 1])],
        ...     adversary=[Input("b", [-1, 1])],
        ...     nodes=[Node("y", ["a", "b"])],
        ... )
        >>> Game(graph, {"y": lambda a, b: a * b}).values[..., -1].tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """

    def __init__(
        self,
        graph: CausalGraph,
        mechanisms: Mapping[str, Callable[..., Any]] | None = None,
        *,
        noise: Mapping[str, Callable[..., Any]] | None = None,
        best: Mapping[str, Level] | None = None,
    ) -> None:
        self.declared = _require_no_limits(graph)
        self.mechanisms = _all_mechanisms(graph, mechanisms or {})
        self.noise = {name: Elementwise.of(f, name) for name, f in (noise or {}).items()}
        self.noisy = [node.name for node in graph.nodes if node.noise or node.name in self.noise]
        self.best = best
        self.rebuild: Callable[[], Game] | None = None
        self.tabulated = all(part.values for part in graph.inputs.values())
        if self.tabulated:
            self._list_actions()
            self.values = self._tabulate()
        else:
            self._check_for_trials()

    @staticmethod
    def from_table(graph: CausalGraph, frame: object) -> "Game":
        """Build a game whose rounds are rows of measurements, so that replicates are its noise.

        A step draws one of the rows of the two players' actions. Expected rewards and regret are on
        those rows' means.

        Args:
            graph: Every input lists its values. Rows on other values are left out.
            frame: A DataFrame or a dict of columns, with at most 1,000,000 rows. It has a column
                for each input and node, though a node with a ``mechanism`` may go without, and a
                row for each allowed action under each of the adversary's moves. Those moves are
                the combinations of its inputs that occur, such as each year's rain and heat.

        Raises:
            ValueError: With the column, the combination or the row that is at fault.
        """
        return TableGame(graph, frame)

    def _check_for_trials(self) -> None:
        graph = self.declared
        if graph.context:
            raise AcboValueError("A Game with ranges shows nothing beforehand; remove context=.")
        if unbounded := [part.name for part in graph.adversary if not (part.values or part.bounds)]:
            raise AcboValueError(
                f"A Game draws {unbounded} at random, so give them values or bounds."
            )
        free = [node.name for node in graph.nodes if node.noise is None]
        if stray := [name for name in self.noise if name not in free]:
            raise AcboValueError(
                f"noise= is for nodes that declare none in the graph, {free}; got it for {stray}."
            )
        if self.best is not None:
            checked_codes(graph, self.best)

    def _list_actions(self, moves: Ints | None = None) -> None:
        """Index both sides' joint actions. The adversary's are ``moves``, or else all."""
        graph = self.declared
        if self.noise or self.best is not None:
            raise AcboValueError("noise= and best= are for a game with ranges; remove them.")
        if graph.context:
            raise AcboValueError(
                "A Game's graph has no context; make its environment with context=True."
            )
        self.adversary_levels = tuple(len(part.values) for part in graph.adversary)
        self.actions = graph.joint_actions
        columns = math.prod(self.adversary_levels) if moves is None else len(moves)
        _check_size(len(self.actions), columns, len(graph.nodes))
        self.adversary_actions = joint_levels(self.adversary_levels) if moves is None else moves
        self.row_of = {tuple(action): row for row, action in enumerate(self.actions.tolist())}
        self.column_of = {tuple(b): i for i, b in enumerate(self.adversary_actions.tolist())}
        self.ranges: dict[str, Range] = {}
        self.reward_tables: dict[float, Floats] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Game":
        return self

    def __reduce_ex__(self, protocol: Any) -> Any:
        # Pickle a built-in game by name, since its lambdas cannot be pickled.
        return (self.rebuild, ()) if self.rebuild else super().__reduce_ex__(protocol)

    @property
    def on_full_grid(self) -> bool:
        """Whether the adversary can play every combination of its inputs' levels."""
        return len(self.adversary_actions) == math.prod(self.adversary_levels)

    def inputs(self, rows: Any, columns: Any) -> dict[str, Floats]:
        """Return each input's codes at these rows and columns of the table."""
        graph = self.declared
        values = values_of(graph.actions, self.actions[rows])
        values += values_of(graph.adversary, self.adversary_actions[columns])
        return dict(zip(graph.names, values, strict=False))

    def _tabulate(self) -> Floats:
        rows, columns = np.ogrid[: len(self.actions), : len(self.adversary_actions)]
        graph = self.declared
        inputs = self.inputs(rows, columns)
        known = dict(inputs)
        ranges = {}
        for node in graph.causal_order:
            known[node.name] = self._evaluate(node, known)
            ranges[node.name] = _range_of(node, known[node.name])
        if any(node.noise for node in graph.nodes):
            ranges = noisy_ranges(graph, inputs, ranges, self._evaluate)
        self.ranges = {node.name: ranges[node.name] for node in graph.nodes}
        table = np.empty((rows.size, columns.size, len(graph.nodes)))
        for index, name in enumerate(self.ranges):
            table[..., index] = np.clip(_to_unit(known[name], self._ends(name)), 0, 1)
        table.flags.writeable = False
        return table

    def _ends(self, name: str) -> Range:
        """Return the values, in the user's units, that a node's scaled 0 and 1 stand for."""
        low, high = self.ranges[name]
        flipped = self.declared.minimize and name == self.declared.reward.name
        return (high, low) if flipped else (low, high)

    def _evaluate(self, node: Node, known: Mapping[str, Floats]) -> Floats:
        """Return the node's value before its own noise is added."""
        graph = self.declared
        parents = graph.arguments(node.parents, [known[parent] for parent in node.parents])
        try:
            raw = self.mechanisms[node.name](*parents)
        except Exception as error:
            raise AcboValueError(
                f"The mechanism of {node.name!r}, called with {list(node.parents)}, failed: {error}"
            ) from error
        if node.name in graph.setters:
            raw = np.where(graph.left_alone(node, known), raw, graph.set_values(node, known))
        if not np.isfinite(raw).all():
            raise AcboValueError(f"The mechanism of {node.name!r} gives NaN or infinity; guard it.")
        return raw

    def simulate(
        self, inputs: Mapping[str, Floats], normal: Callable[[str], Floats]
    ) -> dict[str, Floats]:
        """Return every variable in its own units, under one action.

        ``normal(name)`` must give standard normal draws for the noisy node of that name.
        """
        known = dict(inputs)
        for node in self.declared.causal_order:
            value = self._evaluate(node, known)
            alone = self.declared.left_alone(node, known)
            if node.name in self.noisy and np.any(alone):
                value = np.where(alone, self._with_noise(node, value, normal(node.name)), value)
            known[node.name] = value
        return known

    def _with_noise(self, node: Node, centre: Floats, draws: Floats) -> Floats:
        shock = node.noise * draws if node.noise else self.noise[node.name](draws)
        if not np.isfinite(shock).all():
            raise AcboValueError(f"The noise of {node.name!r} gives NaN or infinity; guard it.")
        low, high = node.bounds or (-math.inf, math.inf)
        return np.clip(centre + shock, np.minimum(low, centre), np.maximum(high, centre))

    def noise_scales(self, extra: float) -> Floats:
        """Return each scaled node's noise standard deviation: its own combined with ``extra``."""
        return self._scaled_noise(extra)

    def _scaled_noise(self, extra: float) -> Floats:
        spans = [high - low or 1.0 for low, high in self.ranges.values()]
        return np.hypot(np.divide([n.noise or 0.0 for n in self.declared.nodes], spans), extra)

    def _noise_for_agents(self, extra: float) -> list[float | None]:
        return self.noise_scales(extra).tolist()

    def draw(self, row: Any, column: Any, rng: np.random.Generator) -> Floats:
        """Return the scaled nodes of one or many rounds, for games without Gaussian noise."""
        return self.values[row, column]

    def scaled_graph(self, noise: float) -> CausalGraph:
        """Return the graph as an agent sees it, with every node in [0, 1]."""
        graph = self.declared
        nodes = []
        for node, scale in zip(graph.nodes, self._noise_for_agents(noise), strict=True):
            ends = self._ends(node.name)
            parent_ends = tuple(self._ends(p) if p in self.ranges else None for p in node.parents)
            flipped = graph.minimize and graph.reward.name in (node.name, *node.parents)
            scaled = replace(
                node,
                bounds=(0, 1),
                noise=scale,
                mechanism=node.mechanism and _Scaled(node.mechanism, parent_ends, ends),
                monotone=node.monotone and not flipped,
                log=False,
                scaled_from=ends,
            )
            nodes.append(scaled)
        return graph.changed(nodes=nodes, minimize=False)

    def propagate(self, known: dict[str, Floats], shocks: Sequence[Any]) -> list[Floats]:
        """Return the scaled nodes under the given noise. Children see noisy parents."""
        graph = self.declared
        scaled = {}
        shock_of = dict(zip(self.ranges, shocks, strict=True))
        for node in graph.causal_order:
            zero, one = self._ends(node.name)
            centre = np.clip(_to_unit(self._evaluate(node, known), (zero, one)), 0, 1)
            shock = shock_of[node.name] * graph.left_alone(node, known)
            scaled[node.name] = np.clip(centre + shock, 0, 1)
            known[node.name] = zero + scaled[node.name] * (one - zero)
        return [scaled[name] for name in self.ranges]


class TableGame(Game):
    """The result of ``Game.from_table``. Its ``values`` are the means of its ``replicates``."""

    def __init__(self, graph: CausalGraph, frame: object) -> None:
        if ranges := [name for name, part in graph.inputs.items() if not part.values]:
            raise AcboValueError(
                f"A game from a table needs levels, and {ranges} list none. Give each the values "
                "that were measured, as in Input(name, sorted(set(frame[name])))."
            )
        self.declared = _require_no_limits(graph)
        self.mechanisms = {node.name: node.mechanism for node in graph.nodes if node.mechanism}
        self.noise = {}
        self.noisy = []
        self.best = None
        self.rebuild = None
        self.tabulated = True
        table = Measurements(graph, frame)
        self._list_actions(table.moves)
        self.replicates = self._scaled_rows(table)
        self.values = self.replicates.means().reshape(len(self.actions), -1, len(graph.nodes))
        self.values.flags.writeable = False

    def _scaled_rows(self, table: Measurements) -> Replicates:
        known = table.inputs | table.nodes
        for node in self.declared.causal_order:
            if node.name not in known:
                known[node.name] = np.broadcast_to(self._evaluate(node, known), table.cells.shape)
            table.require_within_bounds(node, known[node.name])
        self.ranges = {n.name: n.bounds or _range_of(n, known[n.name]) for n in self.declared.nodes}
        scaled = [_to_unit(known[name], self._ends(name)) for name in self.ranges]
        return Replicates(table, np.column_stack(scaled).clip(0, 1))

    def noise_scales(self, extra: float) -> Floats:
        """Return zeros, since declared noise describes the rows and is not added to them."""
        if extra:
            raise AcboValueError(
                "noise= cannot be added to a game from a table, whose noise is its replicates. "
                "Remove it, or add noisy rows to the table."
            )
        return np.zeros(len(self.ranges))

    def _noise_for_agents(self, extra: float) -> list[float | None]:
        """Report undeclared noise as unknown, not 0: even a single measurement has some."""
        pairs = zip(self.declared.nodes, self._scaled_noise(extra).tolist(), strict=True)
        return [None if node.noise is None else scale for node, scale in pairs]

    def draw(self, row: Any, column: Any, rng: np.random.Generator) -> Floats:
        """Draw one of the measured rows of this pair of actions, with all of its nodes."""
        return self.replicates.draw(row * len(self.adversary_actions) + column, rng)


def _require_no_limits(graph: CausalGraph) -> CausalGraph:
    if limited := [node.name for node in graph.limited]:
        raise AcboValueError(
            f"A Game's reward and regret know no limits on outcomes, and {limited} have one. Take "
            "at_most= and at_least= off, and give them to the agent's own graph."
        )
    return graph


class RegisteredGame(str):
    """A game's id that also carries the game, so that an environment's spec can be JSON."""

    game: Game

    def __getattr__(self, name: str) -> Any:
        if name == "game" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.game, name)


REGISTERED: dict[str, RegisteredGame] = {}


@dataclass(frozen=True)
class _Scaled:
    """A known mechanism, taking and giving nodes scaled to [0, 1]."""

    mechanism: Callable[..., Any]
    parent_ranges: tuple[Range | None, ...]
    own_range: Range
    takes_objects = True  # object arrays go straight to the wrapped mechanism

    def __call__(self, *parents: Floats) -> Floats:
        raw = [
            value if span is None else span[0] + value * (span[1] - span[0])
            for value, span in zip(parents, self.parent_ranges, strict=True)
        ]
        return _to_unit(self.mechanism(*raw), self.own_range)


def _to_unit(raw: Floats, ends: Range) -> Floats:
    zero, one = ends
    return (raw - zero) / (one - zero) if one != zero else np.zeros_like(raw)


def _range_of(node: Node, raw: Floats) -> Range:
    low, high = float(raw.min()), float(raw.max())
    rounding = 1e-12 * max(abs(low), abs(high))
    if node.bounds is None:
        return (low, high) if high - low > rounding else (low, low)
    if low < node.bounds[0] - rounding or high > node.bounds[1] + rounding:
        raise AcboValueError(
            f"Node {node.name!r} ranges over [{low:g}, {high:g}], outside its bounds "
            f"{node.bounds}. Widen them or leave them out."
        )
    return node.bounds


def _all_mechanisms(
    graph: CausalGraph, hidden: Mapping[str, Callable[..., Any]]
) -> dict[str, Callable[..., Floats]]:
    unknown = [node.name for node in graph.nodes if node.mechanism is None]
    if set(hidden) != set(unknown):
        raise AcboValueError(
            f"Expected mechanisms for exactly the nodes that the graph gives none, {unknown}; "
            f"got them for {list(hidden)}."
        )
    return {n.name: n.mechanism or Elementwise.of(hidden[n.name], n.name) for n in graph.nodes}


def _check_size(actions: int, adversary_actions: int, nodes: int) -> None:
    if actions * adversary_actions * nodes > MAX_TABLE_VALUES:
        raise AcboValueError(
            f"The game is too large to tabulate: {actions:,} actions × {adversary_actions:,} "
            f"adversary actions × {nodes} nodes, and the limit is {MAX_TABLE_VALUES:,} values. "
            "Use fewer levels."
        )
