"""Converts points of a flat box, and uniform draws, to the inputs of a game with ranges."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Input, counted, values_of

_ANCHORS = 4096  # twice this many random points are drawn in search of feasible ones
_BISECTIONS = 20  # bisection steps toward the constraint's boundary


def codes_at(part: Input, shares: Floats) -> Floats:
    """Map fractions in [0, 1] to an input's codes. Uniform fractions give uniform values."""
    if count := len(part.values):
        return part.codes[np.minimum(shares * count, count - 1).astype(int)]
    margin = 0.5 * part.integer  # so that the ends are as likely as the other whole numbers
    low, high = part.range[0] - margin, part.range[1] + margin
    codes = low * (high / low) ** shares if part.log else low + shares * (high - low)
    return np.clip(codes.round() if part.integer else codes, *part.range)


def chance_codes(parts: Sequence[Input], shares: Floats) -> list[Floats]:
    """Map a row of uniform draws to each input's codes. An optional range is None half the time."""
    return [
        np.where(row < 0.5, np.nan, codes_at(part, np.abs(2 * row - 1)))
        if part.optional and not part.values
        else codes_at(part, row)
        for part, row in zip(parts, shares, strict=True)
    ]


class ActionBox:
    """Maps every point of [−1, 1]ⁿ to an allowed action.

    A point has a number per component, and then on/off switches: one for each optional range, or
    for every component under ``max_interventions``. A component keeps its no-intervention value
    unless its switch is above 0 and among the ``max_interventions`` highest.
    """

    def __init__(self, graph: CausalGraph) -> None:
        self._graph = graph
        limited = graph.max_interventions is not None
        self._switched = [
            i for i, p in enumerate(graph.actions) if limited or (p.optional and not p.values)
        ]
        self.size = len(graph.actions) + len(self._switched)

    def codes(self, action: Any) -> Floats:
        point = self._checked(action)
        if self._graph.candidates is not None:
            return self._nearest_candidate(self._decoded(point[None])[:, 0])
        if not self._allows(point[None]).all():
            point = self._project_to_feasible(point)
        return self._decoded(point[None])[:, 0]

    def _nearest_candidate(self, codes: Floats) -> Floats:
        graph = self._graph
        rows = np.column_stack(values_of(graph.actions, graph.joint_actions))
        names = [part.name for part in graph.actions]
        shares, own = (np.nan_to_num(graph.to_unit(names, c), nan=-1) for c in (rows, codes))
        return rows[np.square(shares - own).sum(axis=1).argmin()]

    def _checked(self, action: Any) -> Floats:
        try:
            point = np.array(action, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            point = np.empty(0)
        if point.shape != (self.size,) or not (np.abs(point) <= 1).all():
            raise AcboValueError(
                f"The action must be {counted(self.size, 'number')} from -1 to 1, or a dict of "
                f"values by name in your own units; got {action!r}. Our agents play "
                "through acbo_agents.play."
            )
        return point

    def _decoded(self, points: Floats) -> Floats:
        """Return the points' codes, shape (components, points)."""
        parts, most = self._graph.actions, self._graph.max_interventions
        shares, switches = np.split(points.T, [len(parts)])
        codes = np.array([codes_at(p, (s + 1) / 2) for p, s in zip(parts, shares, strict=True)])
        ranks = np.argsort(-switches, axis=0, kind="stable").argsort(axis=0)
        resting = (switches <= 0) | (ranks >= (len(parts) if most is None else most))
        for i, rests in zip(self._switched, resting, strict=True):
            codes[i, rests] = parts[i].resting_code
        return codes

    def _allows(self, points: Floats) -> Any:
        return self._graph.allows(list(self._decoded(points)))

    def _project_to_feasible(self, outside: Floats) -> Floats:
        """Bisect the line to the nearest anchor, and return a feasible point at the boundary."""
        inside = self._anchors[np.square(self._anchors - outside).sum(axis=1).argmin()]
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._allows(middle[None]) else (inside, middle)
        return inside

    @cached_property
    def _anchors(self) -> Floats:
        """Random feasible points. Half are drawn near the lower bounds, to satisfy budgets."""
        rng = np.random.default_rng(0)
        shares = rng.random((_ANCHORS, self.size))
        points = 2 * np.vstack([shares, shares * rng.random((_ANCHORS, 1)) ** 2]) - 1
        if not (allowed := self._allows(points)).any():
            raise AcboValueError(
                f"The constraint allows none of {len(points):,} random actions, so the box cannot "
                "be mapped onto it. Write an equality as an inequality on one input fewer, or "
                "give actions as dicts of values by name."
            )
        return points[allowed]
