"""Lets a plain function of numbers be called on arrays."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acbo_envs.graph.errors import AcboTypeError

_PROBES = 100


@dataclass(unsafe_hash=True)
class Elementwise:
    """Applies ``function`` to each element, in a single call if it handles arrays itself.

    Running on arrays without an error is not proof enough: ``np.mean([a, b])`` does, and is wrong;
    so is ``(a > 0) + (b > 0)``. So the first array result is compared with calls on single numbers.
    """

    function: Callable[..., Any]
    takes_arrays: bool | None = field(default=None, compare=False)

    @classmethod
    def of(cls, function: Callable[..., Any], name: str) -> "Elementwise":
        if not callable(function):
            raise AcboTypeError(f"Expected a function for {name!r}, got {function!r}.")
        return function if isinstance(function, cls) else cls(function)

    def __call__(self, *arguments: Any) -> NDArray[np.float64]:
        # `x is None` runs on an array too, and is then false whatever the array holds.
        objects = any(getattr(argument, "dtype", None) == np.object_ for argument in arguments)
        if objects and not getattr(self.function, "takes_objects", False):
            return map_elements(self.function, arguments)
        if self.takes_arrays:
            return np.asarray(self.function(*arguments), dtype=float)
        arrays = np.broadcast_arrays(*arguments)
        if self.takes_arrays is None and arrays and arrays[0].size > 1:
            self.takes_arrays = self._agrees_on(arguments, arrays)
            return self(*arguments)
        return map_elements(self.function, arrays)

    def _agrees_on(self, arguments: tuple[Any, ...], arrays: tuple[NDArray[Any], ...]) -> bool:
        try:
            # Copies, because a function written for numbers may well say `x += 1`.
            copies = [np.array(argument) for argument in arguments]
            result = np.asarray(self.function(*copies), dtype=float)
        except Exception:
            return False
        if result.shape != arrays[0].shape or not all(map(np.array_equal, copies, arguments)):
            return False
        probes = np.linspace(0, result.size - 1, min(result.size, _PROBES)).astype(int)
        pairs = []
        for probe in probes:
            # A function that raises these was written for arrays alone.
            with suppress(ArithmeticError, AttributeError, TypeError):
                single = float(self.function(*(array.item(probe) for array in arrays)))
                pairs.append((result.item(probe), single))
        return _all_close(*np.reshape(pairs, (-1, 2)).T)


def map_elements(function: Callable[..., Any], arguments: Sequence[Any]) -> NDArray[np.float64]:
    """Call ``function`` on each element. Unlike ``np.vectorize``, it takes over 64 arguments."""
    arrays = np.broadcast_arrays(*arguments)
    if not arrays:
        return np.asarray(function(), dtype=float)
    results = list(map(function, *(array.ravel().tolist() for array in arrays)))
    return np.array(results, dtype=float).reshape(arrays[0].shape)


def _all_close(values: NDArray[np.float64], exact: NDArray[np.float64]) -> bool:
    """Compare with a tolerance relative to the spread, so that scale and offset hide no error."""
    finite = exact[np.isfinite(exact)]
    spread = np.ptp(finite) if len(finite) else 0.0
    return bool(np.allclose(values, exact, rtol=1e-14, atol=1e-9 * spread))
