"""Restricts, samples and perturbs the codes of one component of an action."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acbo_agents.data.translation import code_of
from acbo_envs.graph import Floats, Input, from_unit, to_unit

_NONE_PROBABILITY = 0.35  # the probability of drawing None for an optional continuous input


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
            raise ValueError(f"among gives {part.name!r} {choice}, outside its {part.bounds}.")
        return replace(part, bounds=(low, high), optional=False)
    values = list(choice) if np.iterable(choice) and not isinstance(choice, str) else [choice]
    codes = np.array([code_of(part, value) for value in values])
    if not len(codes) or not holds(part, codes).all():
        allowed = list(part.values) or f"within {part.bounds}"
        raise ValueError(f"among gives {part.name!r} {values}; its values are {allowed}.")
    return with_codes(part, codes)


def draw(axis: Input, count: int, rng: np.random.Generator) -> Floats:
    if axis.values:
        return rng.choice(axis.codes, count)
    codes = _from_unit(axis, rng.random(count))
    return np.where(rng.random(count) < _NONE_PROBABILITY * bool(axis.optional), np.nan, codes)


def at_quantile(axis: Input, shares: Floats) -> Floats:
    if axis.values:
        return np.sort(axis.codes)[(shares * len(axis.codes)).astype(int)]
    return _from_unit(axis, shares)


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
