"""Working ranges: the range that each variable really takes, whatever bounds were declared."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from acbo_envs.graph import CausalGraph, Floats, Input, Node, to_unit

Range = tuple[float, float]
# The declared bounds become the working range once the values span this fraction of them.
TRUSTED_SHARE = 1 / 8
# Until then, the working range extends this many spans beyond the values on either side.
MARGIN = 0.5
TAIL = 0.1  # the fraction of distinct values at each end that ``core_range`` ignores
_ROUNDING = 1e-6  # the fraction of a range by which a value may overshoot it through rounding
_TINY = 1e-300  # stands for 0 under a logarithm
_UNBOUNDED = (-math.inf, math.inf)


class Scales:
    """Working ranges of the nodes and the adversary's continuous inputs, from their values so far.

    A range changes only when the values have outgrown it, since models must then be rebuilt.

    Args:
        zoom: If False, keep the graph's ranges for as long as they contain the values.

    Attributes:
        ranges: The working range of every variable; of its logarithm, if it is log-scaled.
        seen: The minimum and maximum of each variable so far, on the same scale.
    """

    def __init__(self, graph: CausalGraph, *, zoom: bool = True) -> None:
        self._zoom = zoom
        self.ranges = dict(graph.ranges)
        self._unbounded = [node.name for node in graph.nodes if node.bounds is None]
        parts: list[Node | Input] = [
            *graph.nodes,
            *(part for part in graph.adversary if not part.values),
        ]
        self._declared = {part.name: part.bounds or _UNBOUNDED for part in parts}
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
        """Return the range of the values so far of each node without declared bounds."""
        return {name: self.seen[name] for name in self._unbounded if name in self.seen}

    def span(self, name: str) -> float:
        low, high = self.ranges[name]
        return high - low or 1.0

    def to_unit(self, names: Sequence[str], values: Floats) -> Floats:
        """Scale rows of the variables ``names``, so that each working range becomes [0, 1]."""
        if (key := tuple(names)) not in self._affine:
            lows = [self.ranges[name][0] for name in names]
            spans = list(map(self.span, names))
            logged = [i for i, name in enumerate(names) if name in self._logged]
            self._affine[key] = logged, np.array(lows), np.array(spans)
        logged, low, span = self._affine[key]
        if logged:
            values = values.copy()
            values[:, logged] = np.log(np.maximum(values[:, logged], _TINY))
        return (values - low) / span

    def set_range(self, name: str, ends: Range) -> None:
        self.ranges[name] = ends
        self._affine.clear()

    def take_logs(self, name: str, column: Floats) -> None:
        """Scale a positive node logarithmically from now on, with a range taken from ``column``."""
        self._logged.add(name)
        self.set_range(name, _core(np.log(column[column > 0]), (0.0, 1.0)))

    def as_reward(self, name: str, values: Floats) -> Floats:
        """Scale values to [0, 1] by the declared bounds if they hold, else by the working range."""
        low, high = self.limits(name)
        return to_unit(values, (low, high) if math.isfinite(high - low) else self.ranges[name])

    def limits(self, name: str) -> Range:
        """Return the declared bounds, with any side that a value has crossed made infinite."""
        low, high = self._declared[name]
        least, most = self.seen.get(name, (low, high))
        slack = _ROUNDING * (high - low) if math.isfinite(high - low) else 0.0
        return (
            -math.inf if least < low - slack else low,
            math.inf if most > high + slack else high,
        )

    def widen(self, values: Mapping[str, Floats]) -> set[str]:
        """Record values (NaN if not measured), and return the names whose ranges changed."""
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
            fits = low - slack <= seen[0] and seen[1] <= high + slack
            wanted = _working_range(seen, self.limits(first))
            due = not fits or (self._zoom and (wanted == self.limits(first) or self._tight(first)))
            if due and wanted != (low, high):
                self._set_from[first] = seen
                for name in names:
                    self.set_range(name, wanted)
                changed.update(names)
        return changed

    def _tight(self, name: str) -> bool:
        """Return whether the values have used up half the margin since the range was set."""
        if name not in self._set_from:
            return True
        low, high = self._set_from[name]
        least, most = self.seen[name]
        return max(low - least, most - high) > MARGIN / 2 * (high - low)


def core_range(graph: CausalGraph, name: str, column: Floats) -> Range:
    """Return a range from a variable's central quantiles, which is robust to extreme values.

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
