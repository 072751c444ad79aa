"""Plain values, for games and agents alike: checks of options, and scaling to the unit interval."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acbo_envs.graph.errors import AcboValueError
from acbo_envs.graph.parts import Floats


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise AcboValueError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    if int(value) > most:
        raise AcboValueError(f"{name} is limited to {most:,}, got {value:,}.")
    return int(value)


def non_negative(name: str, value: Any, alternatives: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise AcboValueError(f"{name} must be {alternatives}a finite number from 0, got {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise AcboValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def to_unit(values: Any, ranges: ArrayLike) -> Floats:
    """Scale values to [0, 1] by a range (low, high), or by one range per column."""
    low, high = np.asarray(ranges).reshape(-1, 2).T
    span = high - low
    return (values - low) / (span + (span == 0))


def from_unit(shares: Any, ranges: ArrayLike) -> Floats:
    """The inverse of ``to_unit``."""
    low, high = np.asarray(ranges).reshape(-1, 2).T
    return low + shares * (high - low)


def counted(count: Any, thing: str) -> str:
    """Format a count for a message, as in "1 row" or "2,000 rows"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def total(*parts: Any) -> Any:
    """Return the sum, for use as a known mechanism. Unlike a lambda, this can be pickled."""
    return sum(parts)
