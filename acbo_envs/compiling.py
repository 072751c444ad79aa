"""Compiles inner loops with Numba, which is slow to import and so is kept out of the package."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Number
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher


class _OptionalCache(numba.core.caching.FunctionCache):
    """The cache only saves time, so a file that cannot be read or written stops nothing."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba watches only the function's own file, though it compiles in all that it uses."""
        used = b"".join(_compiled_in(self._function, set()))
        return *super()._index_key(sig, codegen), hashlib.sha256(used).hexdigest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # saving also reads the index, which may be damaged and read-only
            self._forget()

    def _forget(self) -> None:
        """Numba writes the index first, so after a failure it may point to an older version's code.

        Unlike ``flush``, deleting it needs no room on the disk.
        """
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def _compiled_in(function: Any, visited: set[Any]) -> Iterator[bytes]:
    """Yield the source of a function and of the kernels that it calls, and their constants."""
    visited.add(function)
    yield Path(inspect.getfile(function)).read_bytes()
    names = sorted(_names_in(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    values += [vars(v).get(name) for v in values if isinstance(v, ModuleType) for name in names]
    for value in values:
        if isinstance(value, Dispatcher) and value.py_func not in visited:
            yield from _compiled_in(value.py_func, visited)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, Number | str | tuple):
            yield repr(value).encode()
        elif isinstance(value, type):  # such as a named tuple
            yield repr(getattr(value, "_fields", ())).encode()


def _names_in(code: CodeType) -> set[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*map(_names_in, inner))


def compiled(function: Callable[..., Any]) -> Any:
    kernel: Any = numba.njit(function)
    with suppress(RuntimeError, OSError):  # no folder for the cache can be written to
        kernel._cache = _OptionalCache(function)
    return kernel
