"""The actions that may be chosen, where they are too many to list. Actions are rows of codes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from acbo_agents.data._translation import code_of
from acbo_agents.models._encoding import embed
from acbo_envs.graph import CausalGraph, Floats, Input, from_unit, to_unit

_MOST_TRIES = 2**17
_LEFT_ALONE = 0.35  # the chance that a drawn value is None, where it can be


class NoActionLeft(ValueError):
    """The restrictions on an action exclude them all."""


@dataclass(frozen=True)
class Space:
    """A graph's allowed actions, perhaps narrowed further.

    Attributes:
        axes: Per component, the codes that it may take.
        taken: Actions that a new one must lie further than ``apart`` from, on the unit cube.
    """

    graph: CausalGraph
    axes: tuple[Input, ...]
    taken: tuple[Floats, ...] = ()
    apart: float = 0.0

    @classmethod
    def of(cls, graph: CausalGraph, among: Mapping[str, Any] | None = None) -> "Space":
        """``among`` is as for ``Agent.ask``."""
        among, names = among or {}, [action.name for action in graph.actions]
        if not isinstance(among, Mapping) or set(among) - set(names):
            raise ValueError(f"among must map some of {names} to their values, got {among!r}.")
        axes = [
            _narrowed(part, among[part.name]) if part.name in among else _listing(part, part.codes)
            for part in graph.actions
        ]
        return cls(graph, tuple(axes))

    def holds(self, component: int, codes: Floats) -> NDArray[np.bool_]:
        """Which codes one component may take."""
        return _holds(self.axes[component], codes)

    def keep(self, rows: Floats) -> Floats:
        """The distinct allowed rows."""
        rows = rows[np.all([self.holds(i, codes) for i, codes in enumerate(rows.T)], axis=0)]
        if len(rows) and self.graph.constrained:
            rows = rows[self.graph.allows(list(rows.T))]
        if len(rows) and self.taken:
            gaps = cdist(*(embed(self.graph.actions, np.array(r)) for r in (rows, self.taken)))
            rows = rows[gaps.min(axis=1) > self.apart]
        return distinct(rows)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """About ``count`` actions, drawn evenly, and at least one."""
        rows, tried = np.empty((0, len(self.axes))), 0
        while tried < _MOST_TRIES and len(rows) < (count / 2 if tried < 16 * count else 1):
            size = max(count, tried)
            drawn = np.column_stack([_draw(axis, size, rng) for axis in self.axes])
            rows, tried = distinct(np.vstack([rows, self._repaired(drawn, rng)])), tried + size
        if not len(rows):
            raise NoActionLeft(
                f"None of {tried:,} random actions is allowed. Loosen the constraint or among=. "
                "For an equality, such as shares that sum to 1, leave one input out and compute it."
            )
        return rows[:count]

    def near(self, rows: Floats, reach: float, rng: np.random.Generator) -> Floats:
        """A neighbour of each row, where that is allowed. ``reach`` is a share of each range."""
        count, width = rows.shape
        moved = rng.random(rows.shape) < rng.choice([1 / width, 0.5, 1], (count, 1))
        moved[np.arange(count), rng.integers(width, size=count)] = True
        steps = rng.normal(size=rows.shape) * reach * 0.1 ** rng.random((count, 1))
        jumps = rng.random(rows.shape) < 0.3 / moved.sum(axis=1, keepdims=True)
        columns = [
            np.where(jumps[:, i], _draw(axis, count, rng), _step(axis, rows[:, i], steps[:, i]))
            for i, axis in enumerate(self.axes)
        ]
        return self._repaired(np.where(moved, np.column_stack(columns), rows), rng)

    def _repaired(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """The allowed rows, once interventions beyond the most are withdrawn at random."""
        if (most := self.graph.max_interventions) is not None:
            resting = np.array([action.resting_code for action in self.graph.actions])
            can_rest = [self.holds(i, resting[i : i + 1]).item() for i in range(len(resting))]
            active = self.graph.interventions(list(rows.T)).T
            priority = active * (rng.random(rows.shape) + np.logical_not(can_rest))
            rows = np.where((-priority).argsort(axis=1).argsort(axis=1) < most, rows, resting)
        return self.keep(rows)


def distinct(rows: Floats) -> Floats:
    """The first of each set of equal rows, in their order."""
    first = np.unique(np.nan_to_num(rows, nan=np.inf), axis=0, return_index=True)[1]
    return rows[np.sort(first)]


def _holds(axis: Input, codes: Floats) -> NDArray[np.bool_]:
    if axis.values:
        inside = np.isin(codes, axis.codes)
    else:
        whole = (codes == codes.round()) | (not axis.integer)
        inside = (axis.range[0] <= codes) & (codes <= axis.range[1]) & whole
    return inside | (np.isnan(codes) & bool(axis.optional))


def _listing(part: Input, codes: Any) -> Input:
    if not len(codes):
        return part
    values = dict.fromkeys(None if np.isnan(code) else code for code in codes)
    return replace(part, values=list(values), bounds=None)


def _narrowed(part: Input, choice: Any) -> Input:
    if part.bounds and isinstance(choice, tuple) and len(choice) == 2 and None not in choice:
        low, high = max(choice[0], part.bounds[0]), min(choice[1], part.bounds[1])
        if low > high:
            raise ValueError(f"among gives {part.name!r} {choice}, outside its {part.bounds}.")
        return replace(part, bounds=(low, high), optional=False)
    values = list(choice) if np.iterable(choice) and not isinstance(choice, str) else [choice]
    codes = np.array([code_of(part, value) for value in values])
    if not len(codes) or not _holds(part, codes).all():
        allowed = list(part.values) or f"within {part.bounds}"
        raise ValueError(f"among gives {part.name!r} {values}; its values are {allowed}.")
    return _listing(part, codes)


def _draw(axis: Input, count: int, rng: np.random.Generator) -> Floats:
    if axis.values:
        return rng.choice(axis.codes, count)
    codes = _from_unit(axis, rng.random(count))
    return np.where(rng.random(count) < _LEFT_ALONE * bool(axis.optional), np.nan, codes)


def _step(axis: Input, codes: Floats, steps: Floats) -> Floats:
    if axis.values:
        ladder = np.sort(axis.codes)
        rungs = np.sign(steps) * np.ceil(np.abs(steps) * len(ladder))
        return ladder[(ladder.searchsorted(codes) + rungs).clip(0, len(ladder) - 1).astype(int)]
    return _from_unit(axis, to_unit(np.log(codes) if axis.log else codes, _ends(axis)) + steps)


def _ends(axis: Input) -> Floats:
    """On the scale that the input is drawn on. Rounding gives the end integers a full share."""
    ends = np.add(axis.range, [-0.49, 0.49] if axis.integer else 0)
    return np.log(ends) if axis.log else ends


def _from_unit(axis: Input, shares: Floats) -> Floats:
    codes = from_unit(shares.clip(-1, 2), _ends(axis))
    codes = np.exp(codes) if axis.log else codes
    return (codes.round() if axis.integer else codes).clip(*axis.range)
