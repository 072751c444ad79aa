"""Holds back rounds that repeat earlier inputs, so that they are learned in batches."""

from collections.abc import Mapping, Sequence

import numpy as np

from acbo_envs.graph import Floats

LAG = 0.02  # the largest fraction of the agent's own rounds that may be held back


class Backlog:
    """Batches repeated inputs: late in a run they barely change a GP, yet clear the UCB cache."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self._inputs = inputs
        self._seen: set[bytes] = set()
        self._waiting: list[Mapping[str, Floats]] = []
        self._own_rounds = 0

    def add(self, values: Mapping[str, Floats], own: bool) -> tuple[Mapping[str, Floats], int]:
        """Return the rounds to learn now, if any, and how many of them the agent chose itself."""
        waited = len(self._waiting)
        self._waiting.append(values)
        self._own_rounds += own
        if own and self._is_repeat(values) and waited + 1 < LAG * self._own_rounds:
            return {}, 0
        if waited:
            values = {
                name: np.concatenate([each[name] for each in self._waiting]) for name in values
            }
        self._waiting = []
        return values, waited + own

    def _is_repeat(self, values: Mapping[str, Floats]) -> bool:
        key = np.array([values[name] for name in self._inputs]).tobytes()
        seen = key in self._seen
        self._seen.add(key)
        return seen
