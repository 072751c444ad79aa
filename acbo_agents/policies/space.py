"""The search space of allowed actions, which may be too many to list. Actions are code rows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from acbo_agents.data.arrays import distinct_rows
from acbo_agents.data.known import keeps_known_limits, known_limits
from acbo_agents.data.translation import code_of
from acbo_agents.models.encoding import embed
from acbo_agents.policies.slices import sweep
from acbo_envs.graph import (
    AcboValueError,
    CausalGraph,
    Floats,
    Input,
    from_unit,
    to_unit,
    values_of,
)

_NONE_PROBABILITY = 0.35  # the probability of drawing None for an optional continuous input

_MOST_TRIES = 2**17  # the most proposals spent on finding a first action that meets a constraint
BURN_IN = 30  # sweeps of the Markov chains that stand in where rejection sampling finds too few
_CHAINS = 32  # how many chains make those sweeps; they are then copied to the number wanted


def holds(axis: Input, codes: Floats) -> NDArray[np.bool_]:
    if axis.values:
        inside = np.isin(codes, axis.codes)
    else:
        whole = (codes == codes.round()) | (not axis.integer)
        inside = (axis.range[0] <= codes) & (codes <= axis.range[1]) & whole
    return inside | (np.isnan(codes) & bool(axis.optional))


def with_codes(part: Input, codes: Any) -> Input:
    if not len(codes):
        return part
    values = dict.fromkeys(None if np.isnan(code) else code for code in codes)
    return replace(part, values=list(values), bounds=None)


def narrowed(part: Input, choice: Any) -> Input:
    if part.bounds and isinstance(choice, tuple) and len(choice) == 2 and None not in choice:
        low = max(choice[0], part.bounds[0])
        high = min(choice[1], part.bounds[1])
        if low > high:
            raise AcboValueError(f"among gives {part.name!r} {choice}, outside its {part.bounds}.")
        return replace(part, bounds=(low, high), optional=False)
    values = list(choice) if np.iterable(choice) and not isinstance(choice, str) else [choice]
    codes = np.array([code_of(part, value) for value in values])
    if not len(codes) or not holds(part, codes).all():
        allowed = list(part.values) or f"within {part.bounds}"
        raise AcboValueError(f"among gives {part.name!r} {values}; its values are {allowed}.")
    return with_codes(part, codes)


def draw(axis: Input, count: int, rng: np.random.Generator) -> Floats:
    if axis.values:
        return rng.choice(axis.codes, count)
    codes = _from_unit(axis, rng.random(count))
    return np.where(rng.random(count) < _NONE_PROBABILITY * bool(axis.optional), np.nan, codes)


def at_quantile(axis: Input, shares: Floats) -> Floats:
    """Map the unit interval to codes, so that uniform shares give what ``draw`` does."""
    if axis.values:
        return np.sort(axis.codes)[
            (shares * len(axis.codes)).astype(int).clip(max=len(axis.codes) - 1)
        ]
    unset = _NONE_PROBABILITY * bool(axis.optional)
    return np.where(shares < unset, np.nan, _from_unit(axis, (shares - unset) / (1 - unset)))


def quantile_of(axis: Input, codes: Floats) -> Floats:
    """Return shares that ``at_quantile`` maps to these codes."""
    if axis.values:
        return (np.sort(axis.codes).searchsorted(codes) + 0.5) / len(axis.codes)
    unset = _NONE_PROBABILITY * bool(axis.optional)
    shares = to_unit(np.log(codes) if axis.log else codes, _ends(axis))
    return np.where(np.isnan(codes), unset / 2, unset + (1 - unset) * shares)


def step(axis: Input, codes: Floats, steps: Floats) -> Floats:
    if axis.values:
        ordered = np.sort(axis.codes)
        offsets = np.sign(steps) * np.ceil(np.abs(steps) * len(ordered))
        return ordered[
            (ordered.searchsorted(codes) + offsets).clip(0, len(ordered) - 1).astype(int)
        ]
    return _from_unit(axis, to_unit(np.log(codes) if axis.log else codes, _ends(axis)) + steps)


def _ends(axis: Input) -> Floats:
    """Return the range on the sampling scale, padded so that all integers round equally often."""
    ends = np.add(axis.range, [-0.49, 0.49] if axis.integer else 0)
    return np.log(ends) if axis.log else ends


def _from_unit(axis: Input, shares: Floats) -> Floats:
    codes = from_unit(shares.clip(-1, 2), _ends(axis))
    codes = np.exp(codes) if axis.log else codes
    return (codes.round() if axis.integer else codes).clip(*axis.range)


class NoActionLeft(AcboValueError):
    """The restrictions on an action exclude them all."""


@dataclass(frozen=True)
class Space:
    """A graph's allowed actions, perhaps narrowed further.

    Attributes:
        axes: Per component, the codes that it may take.
        taken: Actions that a new one must lie further than ``apart`` from, on the unit cube.
        wanted: An extra filter, which maps rows of actions to a mask.
        chains: The last state of the Markov chains, if any. Copies share it, so that the draws of
            one batch wait for the chains only once.
    """

    graph: CausalGraph
    axes: tuple[Input, ...]
    taken: tuple[Floats, ...] = ()
    apart: float = 0.0
    wanted: Callable[[Floats], NDArray[np.bool_]] | None = None
    chains: list[Floats] = field(default_factory=list, compare=False)

    @classmethod
    def of(cls, graph: CausalGraph, among: Mapping[str, Any] | None = None) -> "Space":
        """Build a graph's space, restricted by ``among`` as in ``Agent.ask``."""
        among = among or {}
        names = [action.name for action in graph.actions]
        if not isinstance(among, Mapping) or set(among) - set(names):
            raise AcboValueError(f"among must map some of {names} to their values, got {among!r}.")
        axes = [
            narrowed(part, among[part.name]) if part.name in among else with_codes(part, part.codes)
            for part in graph.actions
        ]
        wanted = partial(keeps_known_limits, graph) if known_limits(graph) else None
        return cls(graph, tuple(axes), wanted=wanted)

    def narrowed(self, wanted: Callable[[Floats], NDArray[np.bool_]]) -> "Space":
        earlier = self.wanted
        both = wanted if earlier is None else lambda rows: earlier(rows) & wanted(rows)
        return replace(self, wanted=both)

    def holds(self, component: int, codes: Floats) -> NDArray[np.bool_]:
        """Return a mask of the codes that this component may take."""
        return holds(self.axes[component], codes)

    @property
    def nothing(self) -> Floats:
        return np.empty((0, len(self.axes)))

    @cached_property
    def listed(self) -> Floats:
        """All actions of an enumerable graph that lie on these axes, including taken ones."""
        rows = np.column_stack(values_of(self.graph.actions, self.graph.joint_actions))
        return rows[self._on_axes(rows) & keeps_known_limits(self.graph, rows)]

    def keep(self, rows: Floats) -> Floats:
        """Return the distinct allowed rows, each made ``minimal``."""
        rows = self.minimal(rows[self._allows(rows)])
        if len(rows) and self.taken:
            gaps = cdist(*(embed(self.graph.actions, np.array(r)) for r in (rows, self.taken)))
            rows = rows[gaps.min(axis=1) > self.apart]
        return distinct(rows)

    def minimal(self, rows: Floats) -> Floats:
        """Drop the interventions that cannot affect the target, wherever that is allowed."""
        idle = _idle(self.graph, rows)
        for component in np.flatnonzero(idle.any(axis=0)):
            without = rows.copy()
            without[idle[:, component], component] = np.nan
            rows = np.where(self._allows(without)[:, None], without, rows)
        return rows

    def sample(self, count: int, rng: np.random.Generator, burn_in: int = BURN_IN) -> Floats:
        """Draw about ``count`` actions uniformly, and at least one.

        Args:
            burn_in: Fewer sweeps are faster, and under a tight constraint less even.
        """
        if self.graph.enumerable:
            rows = self.keep(rng.permutation(self.listed)[: 2 * count + len(self.taken)])
        else:
            rows = self._collect(self._uniform, count / 2, count, 16 * count, rng)
        is_tight = self.graph.constraint or known_limits(self.graph)
        if len(rows) < count / 2 and is_tight and not self.graph.enumerable:
            rows = self._by_markov_chains(rows, count, burn_in, rng)
        if not len(rows):
            require_known_limits(self.graph, kept=False)
            raise NoActionLeft(
                "No allowed action was found. Loosen the constraint or among=, or list the allowed "
                "ones as candidates=. For an equality, such as shares that sum to 1, leave one "
                "input out and compute it. For at most k inputs above zero, give them "
                "optional=True, and have the constraint count those that are not None."
            )
        return rows[:count]

    def near(self, rows: Floats, reach: float, rng: np.random.Generator) -> Floats:
        """Mutate each row, and return those allowed. ``reach`` is a fraction of each range."""
        moved = self._mutated(rows, reach, rng)
        if self.graph.candidates is not None:
            moved = self.listed[self._tree.query(embed(self.graph.actions, moved), eps=1)[1]]
        return self._repaired(moved, rng)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(embed(self.graph.actions, self.listed), balanced_tree=False)

    def _on_axes(self, rows: Floats) -> NDArray[np.bool_]:
        return np.all([self.holds(i, codes) for i, codes in enumerate(rows.T)], axis=0)

    def _allows(self, rows: Floats) -> NDArray[np.bool_]:
        allowed = self._on_axes(rows)
        if allowed.any() and self.graph.constrained:
            allowed[allowed] = self.graph.allows(list(rows[allowed].T))
        if allowed.any() and self.wanted:
            allowed[allowed] = self.wanted(rows[allowed])
        return allowed

    def _collect(
        self,
        propose: Callable[[int, np.random.Generator], Floats],
        wanted: float,
        batch: int,
        most_tries: int,
        rng: np.random.Generator,
    ) -> Floats:
        rows = self.nothing
        tried = 0
        while tried < most_tries and len(rows) < wanted:
            size = max(batch, tried)
            rows = distinct(np.vstack([rows, self._repaired(propose(size, rng), rng)]))
            tried += size
        return rows

    def _uniform(self, count: int, rng: np.random.Generator) -> Floats:
        return np.column_stack([draw(axis, count, rng) for axis in self.axes])

    def _anchored(self, count: int, rng: np.random.Generator) -> Floats:
        """Propose actions near the lowest corner, centre or highest corner, for tight budgets."""
        anchor = rng.choice([0, 0.5, 1], count)
        share = 0.001 ** rng.random(count)
        shares = anchor + share * (rng.random((len(self.axes), count)) - anchor)
        return self._at_quantiles(shares.T)

    def _at_quantiles(self, points: Floats) -> Floats:
        return np.column_stack(list(map(at_quantile, self.axes, points.T)))

    def _by_markov_chains(
        self, starts: Floats, count: int, burn_in: int, rng: np.random.Generator
    ) -> Floats:
        """Spread a few allowed rows evenly over all that are allowed."""

        def allows(points: Floats) -> NDArray[np.bool_]:
            return self._allows(self._at_quantiles(points))

        if self.chains and allows(self.chains[0]).all():
            points = self.chains[0]
            burn_in = 0
        else:
            if not len(starts):
                starts = self._collect(self._anchored, 1, count, _MOST_TRIES, rng)
            if not len(starts):
                return starts
            points = np.column_stack(list(map(quantile_of, self.axes, starts.T)))
        for size in [_CHAINS] * burn_in + [count] * 2:
            points = sweep(np.resize(points, (size, len(self.axes))), allows, rng)
        self.chains[:] = [points]
        rows = self.keep(self._at_quantiles(points))
        return rows if len(rows) else starts

    def _mutated(self, rows: Floats, reach: float, rng: np.random.Generator) -> Floats:
        count, width = rows.shape
        moved = rng.random(rows.shape) < rng.choice([1 / width, 0.5, 1], (count, 1))
        moved[np.arange(count), rng.integers(width, size=count)] = True
        steps = rng.normal(size=rows.shape) * reach * 0.1 ** rng.random((count, 1))
        jumps = rng.random(rows.shape) < 0.3 / moved.sum(axis=1, keepdims=True)
        columns = [
            np.where(jumps[:, i], draw(axis, count, rng), step(axis, rows[:, i], steps[:, i]))
            for i, axis in enumerate(self.axes)
        ]
        return np.where(moved, np.column_stack(columns), rows)

    def _repaired(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """Drop random interventions beyond ``max_interventions``, and return the allowed rows."""
        if (most := self.graph.max_interventions) is not None:
            resting = np.array([action.resting_code for action in self.graph.actions])
            can_rest = [self.holds(i, resting[i : i + 1]).item() for i in range(len(resting))]
            active = self.graph.interventions(list(rows.T)).T
            priority = active * (rng.random(rows.shape) + np.logical_not(can_rest))
            rows = np.where((-priority).argsort(axis=1).argsort(axis=1) < most, rows, resting)
        return self.keep(rows)


def require_known_limits(graph: CausalGraph, kept: bool) -> None:
    if not kept and (names := [node.name for node in known_limits(graph)]):
        raise NoActionLeft(
            f"No allowed action was found that keeps the limits on {names}, by their known "
            "mechanisms. Loosen a limit, the constraint or among=."
        )


def distinct(rows: Floats) -> Floats:
    """Remove duplicate rows, keeping the order."""
    return rows[distinct_rows(rows)[0]]


def _idle(graph: CausalGraph, rows: Floats) -> NDArray[np.bool_]:
    """Mask optional interventions whose every path to the target or a limit passes a set node."""
    applied = dict(zip(graph.inputs, ~np.isnan(rows.T), strict=False))
    reaches = dict.fromkeys(graph.names, np.zeros(len(rows), dtype=bool))
    reaches |= {
        node.name: np.ones(len(rows), dtype=bool) for node in (graph.reward, *graph.limited)
    }
    for node in reversed(graph.causal_order):
        through = reaches[node.name]
        if setter := graph.setters.get(node.name):
            reaches[setter.name] = reaches[setter.name] | through
            through = through & ~applied.get(setter.name, np.False_)
        reaches |= {parent: reaches[parent] | through for parent in node.parents}
    idle = [bool(a.optional) & applied[a.name] & ~reaches[a.name] for a in graph.actions]
    return np.column_stack(idle)
