"""Announcements in vector environments."""

from collections.abc import Collection
from typing import Any, Protocol, cast

from numpy.typing import ArrayLike


class VectorEnvironment(Protocol):
    """Copies of a game that step together."""

    num_envs: int


def announce_each(envs: VectorEnvironment, strategies: Collection[ArrayLike | None]) -> None:
    """Show each copy's adversary its own strategy, for the next step only.

    Call it before every step. A copy whose next step is its autoreset ignores the strategy, as it
    does the action.

    Args:
        envs: A Gymnasium vector environment, or a ``VecEnv`` of Stable-Baselines3.
        strategies: One per copy, as for ``announce``; None announces nothing.
    """
    if len(strategies) != envs.num_envs:
        raise ValueError(
            f"Expected a strategy for each copy, {envs.num_envs} in all; got {len(strategies)}."
        )
    if hasattr(envs, "env_method"):  # it resets at once, so no copy waits
        for index, strategy in enumerate(strategies):
            envs.env_method("announce", strategy, indices=index)
    else:
        cast(Any, envs).unwrapped.set_attr("next_strategy", list(strategies))
