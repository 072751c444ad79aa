"""Converts what an environment's ``reset`` and ``step`` return into validated rounds."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from acbo_agents.data import known
from acbo_agents.data.alignment import Alignment
from acbo_agents.data.rounds import Round, as_columns, measured, numbers
from acbo_envs.graph import AcboValueError, CausalGraph, Floats, from_unit

ROUNDING = 1e-3  # the relative rounding error of float16
_HARMLESS_WRAPPERS = ("OrderEnforcing", "PassiveEnvChecker")


def read_step(
    graph: CausalGraph,
    alignment: Alignment,
    step: tuple[Any, Any, Any, Mapping[str, Any]],
    details: Callable[[Mapping[str, Any]], dict[str, Floats]],
) -> tuple[Round, Floats]:
    """Return the round and the next round's context, from the arguments of ``observe``."""
    action, observation, reward, info = step
    (reward,) = numbers(reward, "reward", 1)
    if graph.adversary and "adversary_action" not in info:
        raise AcboValueError("info has no 'adversary_action'; pass the info that step() returned.")
    if "game_observation" in info:
        _require_size(info["game_observation"], alignment.node_count + alignment.context_count)
    seen = info.get("terminal_observation", observation)  # set by Stable-Baselines3 on autoreset
    levels = graph.check_action(alignment.own_action(action))
    nodes, context = split_observation(alignment, seen)
    if "nodes" in info:  # unbounded nodes appear only squashed in the observation
        nodes = numbers(info["nodes"], "nodes in info", alignment.node_count)[alignment.nodes]
    adversary = np.empty(0)
    if "adversary_action" in info:
        adversary = alignment.adversary_codes(info["adversary_action"])
    require_unaltered(
        graph, alignment.node_count - 1, np.ravel(action).astype(float), seen, reward, info
    )
    turn = Round(levels, adversary, nodes, details(info))
    if "measured" in info:
        _mask_unmeasured(graph, alignment, turn, info["measured"])
    return turn, context


def _mask_unmeasured(graph: CausalGraph, alignment: Alignment, turn: Round, flags: Any) -> None:
    """Set unmeasured nodes to NaN, then compute known ones as ``tell`` does, except the target."""
    flags = numbers(flags, "measured in info", alignment.node_count)
    turn.nodes[flags[alignment.nodes] == 0] = np.nan
    for place, node in enumerate(graph.nodes[:-1]):  # a round without the target has failed
        if node.mechanism and np.isnan(turn.nodes[place]):
            columns = as_columns(graph, [turn])
            if (measured(graph, node.parents, columns) & graph.left_alone(node, columns)).all():
                value = known.attempt(graph, node, [columns[p] for p in node.parents]).item()
                turn.nodes[place] = value if np.isfinite(value) else np.nan


def _require_size(shown: Any, size: int) -> None:
    """Check the length, the only sign of a different graph once an info has lost its names."""
    if np.ndim(shown) == 1 and len(shown) != size:
        raise AcboValueError(
            f"The game shows {len(shown)} values where the agent's graph has {size}, and info "
            "does not say which are which. Pass on the very info that the game returned, or use "
            "acbo_agents.play."
        )


def split_observation(alignment: Alignment, observation: Any) -> tuple[Floats, Floats]:
    """Return nodes in the graph's units and context in [0, 1], ignoring what wrappers append."""
    array = numbers(observation, "observation")
    size = alignment.node_count + alignment.context_count
    if array.ndim != 1 or len(array) < size:
        raise AcboValueError(f"The observation must have shape ({size},), got shape {array.shape}.")
    if array[:size].min() < -1e-6 or array[:size].max() > 1 + 1e-6:
        raise AcboValueError(
            f"The observation must lie in [0, 1], got {array}. For your own units, use tell()."
        )
    context = array[alignment.node_count + alignment.context]
    return from_unit(array[alignment.nodes], alignment.ranges), context


def warmup_rounds(
    graph: CausalGraph, alignment: Alignment, warmup: Mapping[str, Any] | None
) -> list[Round]:
    """Return the warm-up samples of ``reset`` as rounds. Their observations have no context."""
    if not warmup:
        return []
    samples = (warmup[key] for key in ("actions", "adversary_actions", "observations"))
    padding = np.zeros(alignment.context_count)
    rounds = []
    for action, adversary, observation in zip(*samples, strict=True):
        _require_size(observation, alignment.node_count)
        levels = graph.check_action(alignment.own_action(action))
        nodes, _ = split_observation(alignment, np.append(observation, padding))
        rounds.append(Round(levels, alignment.adversary_codes(adversary), nodes, {}))
        if "measured" in warmup:
            _mask_unmeasured(graph, alignment, rounds[-1], warmup["measured"])
    return rounds


def require_unaltered(
    graph: CausalGraph,
    reward_place: int,
    action: Any,
    observation: Any,
    reward: float,
    info: Mapping[str, Any],
) -> None:
    """Raise if a wrapper changed the observation, reward or action. Appended entries are fine."""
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
            raise AcboValueError(
                "The action is not the one that the game played. Remove any wrapper that changes "
                "it. A game with ranges reads an array as a point of its box, so there use "
                "acbo_agents.play, or ask() and tell()."
            )
        altered = "action"
    else:
        return
    raise AcboValueError(
        f"The {altered} is not the game's own. Our agents learn from each round's action and "
        "nodes, so they cannot play behind a wrapper that delays, stacks or transforms them or the "
        "reward, such as DelayObservation, FrameStackObservation, TransformReward or StickyAction. "
        "Remove it; for another objective, declare that as the graph's target."
    )


@contextmanager
def naming_wrappers(env: Any) -> Iterator[None]:
    """Name the user's wrappers in any error about the observation, the reward or the action."""
    try:
        yield
    except ValueError as error:
        names = [name for name in _wrapper_names(env) if name not in _HARMLESS_WRAPPERS]
        if names and str(error).startswith(("The observation", "The reward", "The action")):
            raise AcboValueError(f"{error} This game is wrapped in {', '.join(names)}.") from None
        raise


def _wrapper_names(env: Any) -> Iterator[str]:
    while env is not env.unwrapped and hasattr(env, "env"):
        yield type(env).__name__
        env = env.env
