"""Checks of agents' options."""

import math
from numbers import Real
from typing import Any


def non_negative(name: str, value: Any, alternatives: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be {alternatives}a number from 0, got {value!r}.")
    return float(value)
