"""Reads the actions and announcements of all copies at once.

Clearly valid arrays take a vectorised path. Anything else goes copy by copy through the single
game's checks, which decide what is allowed and write the error messages.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from acbo_envs.graph import AcboValueError, CausalGraph, Floats, Ints
from acbo_envs.networks.batched.match import BatchMatch
from acbo_envs.networks.contest import joint_strategy, product_strategy

_SUM_TOLERANCE = 5e-6  # how far from 1 probabilities may sum on the vectorised path


def rows_of(actions: Any, match: BatchMatch) -> Ints:
    """Return the reward table's row for each copy's action."""
    require_one_each(actions, match.copies, "an action")
    graph = match.graph
    with suppress(ValueError, TypeError):
        levels = np.asarray(actions)
        if levels.dtype.kind in "iu" and levels.ndim <= 2 and not graph.constrained:
            components = np.atleast_2d(levels.T)
            return np.asarray(np.ravel_multi_index(tuple(components), graph.levels))
    return np.array(list(_by_copy(match.row_of, actions, 0)))


def announced_rewards(strategies: Any, match: BatchMatch) -> tuple[Any, Floats]:
    """Return which copies announce, and their expected rewards against each column."""
    require_one_each(strategies, match.copies, "a strategy")
    strategies = np.asarray(strategies) if hasattr(strategies, "__array__") else list(strategies)
    rewards = np.empty((match.copies, match.table.shape[1]))
    for block in match.blocks():
        rewards[block] = _joint(strategies[block], match.graph, block.start) @ match.table
    if isinstance(strategies, np.ndarray) and strategies.dtype != object:
        return np.ones(match.copies, dtype=bool), rewards
    return np.array([strategy is not None for strategy in strategies]), rewards


def require_one_each(given: Any, copies: int, what: str) -> None:
    try:
        count = len(given)
    except TypeError:
        count = None
    if count != copies:
        got = repr(given) if count is None else count
        raise AcboValueError(f"Expected {what} for each copy, {copies} in all; got {got}.")


def _joint(strategies: Any, graph: CausalGraph, first: int) -> Floats:
    """Return each copy's joint-action probabilities, or zeros if it announces nothing."""
    unannounced = np.zeros(len(graph.joint_actions))
    with suppress(ValueError, TypeError):
        array = np.asarray(strategies, dtype=float)
        if array.shape[1:] == unannounced.shape and _are_distributions(array):
            return array
        by_component = array.ndim == 3 and (array.shape[2],) * array.shape[1] == graph.levels
        if by_component and _are_distributions(array):
            return product_strategy(list(array.swapaxes(0, 1)), graph)

    def read(strategy: Any) -> Floats:
        return unannounced if strategy is None else joint_strategy(strategy, graph)

    return np.array(list(_by_copy(read, strategies, first)))


def _are_distributions(array: Floats) -> bool:
    sums = array @ np.ones(array.shape[-1])
    return bool(array.min() >= 0 and np.abs(sums - 1).max() < _SUM_TOLERANCE)


def _by_copy(read: Callable[[Any], Any], entries: Any, first: int) -> Iterator[Any]:
    for index, entry in enumerate(entries, first):
        try:
            yield read(entry)
        except ValueError as error:
            raise AcboValueError(f"Copy {index}: {error}") from None
