"""Compiles inner loops with Numba, which is slow to import and so is kept out of the package."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


class _OptionalCache(numba.core.caching.FunctionCache):
    """The cache only saves time, so a file that cannot be read or written stops nothing."""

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


def compiled(function: Callable[..., Any]) -> Any:
    kernel: Any = numba.njit(function)
    with suppress(RuntimeError, OSError):  # no folder for the cache can be written to
        kernel._cache = _OptionalCache(function)
    return kernel
