"""Compiles inner loops with Numba, which is slow to import and so is kept out of the package."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True)(function)
    except RuntimeError:  # no folder for the cache can be written to
        return numba.njit(function)
