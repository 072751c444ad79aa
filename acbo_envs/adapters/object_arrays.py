"""Has Gymnasium's array conversions, such as ``NumpyToTorch``, take object arrays item by item."""

from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.error import DependencyNotInstalled


class Objects(np.ndarray):
    """An entry of a batched ``info`` that holds an object for each copy, as no tensor can."""


def with_objects_marked(value: Any) -> Any:
    """Return a batched ``info`` whose object arrays are ``Objects``."""
    if isinstance(value, dict):
        return {key: with_objects_marked(entry) for key, entry in value.items()}
    return value.view(Objects) if value.dtype.hasobject else value


with suppress(ImportError, DependencyNotInstalled):  # it needs Gymnasium 1.2 and its extra
    from gymnasium.wrappers.array_conversion import array_conversion

    @array_conversion.register
    def _convert_each(value: Objects, *arguments: Any, **options: Any) -> Any:
        return array_conversion(list(value), *arguments, **options)
