"""Checks an action that is given as values by name."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from acbo_envs import checks
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Input

_ROUNDING = 1e-9  # how far a value may lie outside its range, as a fraction of the range


def checked_codes(graph: CausalGraph, action: Any) -> Floats:
    """Check an action given by name, and return its codes. Optional inputs may be left out."""
    if not isinstance(action, Mapping):
        raise AcboValueError(f"The action must be a dict of values by name, got {action!r}.")
    for name in action:
        checks.one_of("action component", name, [part.name for part in graph.actions])
    codes = np.array([_code(part, action.get(part.name)) for part in graph.actions])
    if not graph.allows(list(codes[:, None])).all():
        most, reason = graph.max_interventions, " by the graph's constraint"
        if most is not None and graph.interventions(list(codes)).sum() > most:
            reason = f": at most {most} may be other than None, the first level or the lower bound"
        raise AcboValueError(f"The action {dict(action)} is not allowed{reason}.")
    return codes


def _code(part: Input, value: Any) -> float:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        if part.optional:
            return math.nan
        raise AcboValueError(f"The action has no value for {part.name!r}. Give it one.")
    if part.values:
        checks.one_of(f"value of {part.name!r}:", value, part.values)
        return part.codes.item(part.values.index(value))
    low, high = part.range
    slack = _ROUNDING * (high - low)
    inside = isinstance(value, Real) and low - slack <= float(value) <= high + slack
    if not inside or (part.integer and value != round(value)):
        kind = "whole number" if part.integer else "number"
        raise AcboValueError(
            f"{part.name!r} must be a {kind} from {low:g} to {high:g}, got {value!r}."
        )
    return min(max(float(value), low), high)
