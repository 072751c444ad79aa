"""The range that each variable really works in, whatever bounds were declared for it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from acbo_envs.graph import CausalGraph, Floats, Input, Node, to_unit

Range = tuple[float, float]
# Bounds are taken at their word once the values span this share of them.
TRUSTED_SHARE = 1 / 8
# Otherwise the range reaches this many spans beyond the values on either side.
MARGIN = 0.5
TAIL = 0.1  # the share of distinct values on either side of a variable's core
FURTHEST = 20  # how many spans of the core beyond it values are still told apart
_ROUNDING = 1e-6
_TINY = 1e-300  # stands for 0 under a logarithm
_ANYTHING = (-math.inf, math.inf)


class Scales:
    """Working ranges of the nodes and the adversary's continuous inputs, from their values so far.

    A range changes only when the values have outgrown it, since models must then start over.

    Args:
        zoom: False keeps the graph's ranges for as long as they hold the values.
        furthest: How many spans beyond its range ``to_unit`` cuts a value off, if at all.

    Attributes:
        ranges: The working range of every variable; of its logarithm, if it is log-scaled.
        seen: The least and the most that each has been, on the same scale.
    """

    def __init__(
        self, graph: CausalGraph, *, zoom: bool = True, furthest: float | None = None
    ) -> None:
        self._zoom = zoom
        self._furthest = furthest
        self.ranges = dict(graph.ranges)
        self._unbounded = [node.name for node in graph.nodes if node.bounds is None]
        parts: list[Node | Input] = [
            *graph.nodes,
            *(part for part in graph.adversary if not part.values),
        ]
        self._declared = {part.name: part.bounds or _ANYTHING for part in parts}
        self._logged = {name for name, part in graph.inputs.items() if part.log}
        for name in self._logged:
            if (part := graph.inputs[name]).values or part.bounds:
                self.ranges[name] = math.log(part.range[0]), math.log(part.range[1])
                self._declared |= {name: self.ranges[name]} if name in self._declared else {}
        # A child's model compares the members of a family, so they keep one scale.
        families = {node.name: node.family for node in graph.nodes if node.family}
        self._declared |= {name: graph.ranges[name] for name in families}
        self._groups: dict[object, list[str]] = {}
        for name, bounds in self._declared.items():
            key = (families[name], bounds) if name in families else name
            self._groups.setdefault(key, []).append(name)
        self.seen: dict[str, Range] = {}
        self._set_from: dict[str, Range] = {}
        self._affine: dict[tuple[str, ...], tuple[list[int], Floats, Floats]] = {}
        for node in graph.nodes:
            setter = graph.setters.get(node.name)
            if setter and (setter.bounds or np.isfinite(setter.codes).any()):
                self.widen({node.name: graph.set_values(node, {setter.name: np.r_[setter.range]})})

    def guessed(self) -> dict[str, Range]:
        """For each node without declared bounds, the range of its values so far."""
        return {name: self.seen[name] for name in self._unbounded if name in self.seen}

    def span(self, name: str) -> float:
        low, high = self.ranges[name]
        return high - low or 1.0

    def to_unit(self, names: Sequence[str], values: Floats) -> Floats:
        """Rows of the values of ``names`` as shares of their working ranges."""
        if (key := tuple(names)) not in self._affine:
            lows = [self.ranges[name][0] for name in names]
            spans = list(map(self.span, names))
            logged = [i for i, name in enumerate(names) if name in self._logged]
            self._affine[key] = logged, np.array(lows), np.array(spans)
        logged, low, span = self._affine[key]
        if logged:
            values = values.copy()
            values[:, logged] = np.log(np.maximum(values[:, logged], _TINY))
        unit = (values - low) / span
        return unit if self._furthest is None else unit.clip(-self._furthest, 1 + self._furthest)

    def set_range(self, name: str, ends: Range) -> None:
        self.ranges[name] = ends
        self._affine.clear()

    def take_logs(self, name: str, column: Floats) -> None:
        """From now on a node with these positive values is scaled by their logarithms."""
        self._logged.add(name)
        self.set_range(name, _core(np.log(column[column > 0]), (0.0, 1.0)))

    def as_reward(self, name: str, values: Floats) -> Floats:
        """From 0 to 1 over the declared bounds while they hold, or else the working range."""
        low, high = self.limits(name)
        return to_unit(values, (low, high) if math.isfinite(high - low) else self.ranges[name])

    def limits(self, name: str) -> Range:
        """The declared bounds, less any side that a value has crossed."""
        low, high = self._declared[name]
        least, most = self.seen.get(name, (low, high))
        slack = _ROUNDING * (high - low) if math.isfinite(high - low) else 0.0
        return (
            -math.inf if least < low - slack else low,
            math.inf if most > high + slack else high,
        )

    def widen(self, values: Mapping[str, Floats]) -> set[str]:
        """Take in new values, NaN where not measured, and name the ranges that changed."""
        changed: set[str] = set()
        for names in self._groups.values():
            first = names[0]
            given = [values[name].tolist() for name in names if name in values]
            new = [value for column in given for value in column if not math.isnan(value)]
            new = list(map(math.log, new)) if first in self._logged else new
            new += self.seen.get(first, ())
            if not new or (seen := (min(new), max(new))) == self.seen.get(first):
                continue
            self.seen.update(dict.fromkeys(names, seen))
            low, high = self.ranges[first]
            slack = _ROUNDING * (high - low)
            held = low - slack <= seen[0] and seen[1] <= high + slack
            wanted = _working_range(seen, self.limits(first))
            due = not held or (self._zoom and (wanted == self.limits(first) or self._tight(first)))
            if due and wanted != (low, high):
                self._set_from[first] = seen
                for name in names:
                    self.set_range(name, wanted)
                changed.update(names)
        return changed

    def shrinkage_since(self, ranges: Mapping[str, Range]) -> float:
        """The smallest ratio of a range's span to its span in ``ranges``, and at most 1."""
        changed = [(now, ranges[name]) for name, now in self.ranges.items() if now != ranges[name]]
        return min(
            [1.0, *(float(np.ptp(now) / np.ptp(then)) for now, then in changed if np.ptp(then))]
        )

    def _tight(self, name: str) -> bool:
        """Whether the values have used up half the margin since the range was set."""
        if name not in self._set_from:
            return True
        low, high = self._set_from[name]
        least, most = self.seen[name]
        return max(low - least, most - high) > MARGIN / 2 * (high - low)


def core_range(graph: CausalGraph, name: str, column: Floats) -> Range:
    """A range from the middle of a variable's values, which a few extremes cannot flatten.

    Actions and listed inputs keep their declared ranges. A node takes the range it can be set to.
    """
    part = graph.inputs.get(name)
    warp = np.log if part and part.log else np.asarray
    if part and (part.values or part in graph.actions):
        return tuple(warp(part.range))
    setter = graph.setters.get(name)
    if setter and setter.bounds and not any(node.scaled_from for node in graph.nodes):
        return setter.bounds
    if any(node.family for node in graph.nodes if node.name == name):
        return graph.ranges[name]
    return _core(warp(column[np.isfinite(column)]), graph.ranges[name])


def _core(values: Floats, declared: Range) -> Range:
    values = np.unique(values)
    if len(values) < 2:  # one value says nothing of the scale
        low, high = declared
        centre = values.sum()
        reach = max(abs(centre), high - low)
        return centre - reach / 2, centre + reach / 2
    low, high = np.quantile(values, [TAIL, 1 - TAIL])
    margin = (high - low) * TAIL / (1 - 2 * TAIL)
    return low - margin, high + margin


def _working_range(seen: Range, limits: Range) -> Range:
    least, most = seen
    low, high = limits
    span = most - least
    if span <= 1e-9 * max(abs(least), abs(most)):  # one value says nothing of the scale
        span = 2 * (high - low if np.isfinite(high - low) else abs(most) or 1.0)
    if span >= TRUSTED_SHARE * (high - low):
        return limits
    return max(low, least - MARGIN * span), min(high, most + MARGIN * span)
