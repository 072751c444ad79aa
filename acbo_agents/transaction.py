"""Makes each call on an agent atomic: one thread at a time, and rolled back if it raises."""

import warnings
from _thread import RLock
from collections import deque
from contextlib import suppress
from copy import deepcopy
from numbers import Number
from typing import Any

import numpy as np

from acbo_agents.data.rounds import Round
from acbo_agents.online_learner import OnlineLearner

_COLLECTIONS = (list, deque, set, dict, np.ndarray)
_UNCHANGING = (Number, np.generic, str, Round, type(None))


class Lock(RLock):  # type: ignore[misc]
    """A reentrant lock. An agent that is copied or pickled gets a new one."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Lock, ()


class Transaction:
    """A ``with`` block that leaves the learner as it was if anything is raised, Ctrl-C included.

    A generator-based context manager would roll back whenever it was collected after a Ctrl-C.
    """

    def __init__(self, learner: OnlineLearner) -> None:
        self._learner = learner
        weights = learner.weights_as_data()
        self._weights = deepcopy(weights) if learner._has_own_state else weights
        self._attributes = _Attributes(learner)
        self._rng_state = learner.rng.bit_generator.state
        self._history = history = learner._history
        self._batches = history.batches
        self._batch_count = len(history.batches)
        waiting = {"drawn": history.drawn.copy(), "pending": history.pending.copy()}
        self._history_before = vars(history) | waiting

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, *details: object) -> None:
        finished = False
        try:
            if kind is None:
                self._learner._precompute_strategy()
                finished = True
        finally:
            if not finished:
                self._roll_back()

    def _roll_back(self) -> None:
        batches = self._batches
        rounds_changed = self._history.batches is not batches or len(batches) > self._batch_count
        while True:
            # Retry after Ctrl-C, or rounds would be lost. Replayed rounds have already warned.
            with suppress(KeyboardInterrupt), warnings.catch_warnings(action="ignore"):
                self._restore(rounds_changed)
                return

    def _restore(self, retrain: bool) -> None:
        learner = self._learner
        del self._batches[self._batch_count :]
        vars(self._history).update(self._history_before)
        self._attributes.rebind()
        if retrain:
            learner._retrain_models()
        learner.rng.bit_generator.state = self._rng_state
        learner._precompute_strategy()
        learner.restore_weights(self._weights)
        self._attributes.restore_plain_data()


class _Attributes:
    """A snapshot of an object's attributes, so that a subclass's counters and lists roll back."""

    def __init__(self, owner: object) -> None:
        self._live = vars(owner)
        self._bound = dict(self._live)
        self._contents = {
            name: value.copy()
            for name, value in self._bound.items()
            if isinstance(value, _COLLECTIONS)
        }

    def rebind(self) -> None:
        # Not by clearing them all, since another thread may be looking up the lock.
        for name in self._live.keys() - self._bound.keys():
            del self._live[name]
        self._live.update(self._bound)

    def restore_plain_data(self) -> None:
        """Restore numbers, strings and flat collections. Other objects may have changed inside."""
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
