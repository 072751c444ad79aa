"""An object's attributes as they were, so that a subclass's counters and lists can be put back."""

from collections import deque
from numbers import Number
from typing import Any

import numpy as np

from acbo_agents.data.rounds import Round

_COLLECTIONS = (list, deque, set, dict, np.ndarray)
_UNCHANGING = (Number, np.generic, str, Round, type(None))


class Attributes:
    """What each attribute was bound to, and what each collection among them held."""

    def __init__(self, owner: object) -> None:
        self._live = vars(owner)
        self._bound = dict(self._live)
        self._contents = {
            name: value.copy()
            for name, value in self._bound.items()
            if isinstance(value, _COLLECTIONS)
        }

    def rebind(self) -> None:
        self._live.clear()
        self._live.update(self._bound)

    def restore_plain_data(self) -> None:
        """Numbers, strings and flat collections of those. Other objects may have changed inside."""
        for name, value in self._bound.items():
            if name in self._contents and _is_flat(self._contents[name]):
                _refill(value, self._contents[name])
                self._live[name] = value
            elif _is_flat([value]):
                self._live[name] = value


def _is_flat(collection: Any) -> bool:
    if isinstance(collection, np.ndarray):
        return not collection.dtype.hasobject
    values = collection.values() if isinstance(collection, dict) else collection
    return all(
        _is_flat(value) if isinstance(value, tuple) else isinstance(value, _UNCHANGING)
        for value in values
    )


def _refill(collection: Any, contents: Any) -> None:
    """In place, since the user may hold it too."""
    if isinstance(collection, np.ndarray):
        if collection.flags.writeable:
            collection[...] = contents
        return
    collection.clear()
    if isinstance(collection, list | deque):
        collection.extend(contents)
    else:
        collection.update(contents)
