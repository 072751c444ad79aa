"""Notices wrappers that would mislead an agent: it needs each round as the game played it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from acbo_envs.graph import CausalGraph

ROUNDING = 1e-3  # that of float16
_HARMLESS = ("OrderEnforcing", "PassiveEnvChecker")


def require_unaltered(
    graph: CausalGraph,
    reward_place: int,
    action: Any,
    observation: Any,
    reward: float,
    info: Mapping[str, Any],
) -> None:
    """Entries that a wrapper appends to the observation do no harm."""
    if "game_observation" not in info:
        return
    truth = info["game_observation"]
    earned = truth[reward_place]
    if "nodes" in info:
        earned = -info["nodes"][-1] if graph.minimize else info["nodes"][-1]
    if np.abs(np.asarray(observation)[: len(truth)] - truth).max() > ROUNDING:
        altered = "observation"
    elif abs(reward - earned) > ROUNDING * max(1, abs(earned)):
        altered = "reward"
    elif not np.array_equal(action, np.ravel(info["action"]).astype(float), equal_nan=True):
        if "nodes" in info:
            raise ValueError(
                "The action is not the one that the game played. Remove any wrapper that changes "
                "it. A game with ranges reads an array as a point of its box, so there use "
                "acbo_agents.play, or ask() and tell()."
            )
        altered = "action"
    else:
        return
    raise ValueError(
        f"The {altered} is not the game's own. Our agents learn from each round's action and "
        "nodes, so they cannot play behind a wrapper that delays, stacks or transforms them or the "
        "reward, such as DelayObservation, FrameStackObservation, TransformReward or StickyAction. "
        "Remove it; for another objective, declare that as the graph's target."
    )


@contextmanager
def naming_wrappers(env: Any) -> Iterator[None]:
    """Adds the user's wrappers to a complaint about the observation, the reward or the action."""
    try:
        yield
    except ValueError as error:
        names = [name for name in _wrapper_names(env) if name not in _HARMLESS]
        if names and str(error).startswith(("The observation", "The reward", "The action")):
            raise ValueError(f"{error} This game is wrapped in {', '.join(names)}.") from None
        raise


def _wrapper_names(env: Any) -> Iterator[str]:
    while env is not env.unwrapped and hasattr(env, "env"):
        yield type(env).__name__
        env = env.env
