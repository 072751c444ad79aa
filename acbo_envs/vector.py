"""Makes vector environments, and announces strategies to their copies."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any, Protocol, cast

import gymnasium as gym
from gymnasium.error import DependencyNotInstalled
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker
from numpy.typing import ArrayLike

from acbo_envs import checks
from acbo_envs.adapters.object_arrays import with_objects_marked
from acbo_envs.graph import whole_number
from acbo_envs.networks.batched.env import NetworkVectorEnv
from acbo_envs.networks.batched.inputs import require_one_each
from acbo_envs.networks.env import NetworkEnv
from acbo_envs.networks.random_env import RandomEnv

MAX_COPIES = 100_000


def make_vec(
    id: str,
    n: int,
    *,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **options: Any,
) -> VectorEnv[Any, Any, Any]:
    """Make a Gymnasium vector environment, which steps the copies of a network game as arrays.

    Any other game falls back to separate copies, as from ``gym.make_vec``. So does a network game
    with an adversary that is your code, a ``render_mode`` or ``max_episode_steps``.
    ``call`` and ``get_attr`` reach what ``env.unwrapped`` gives in a single game.

    Args:
        id: A registered game.
        n: How many copies; at most 100,000. In a batch, copies times the adversary's joint actions
            are limited to 40 million.
        autoreset_mode: ``"NextStep"``, ``"SameStep"`` or ``"Disabled"``, as in Gymnasium.
        **options: As for ``gym.make``.
    """
    n = whole_number("n", n, 1, MAX_COPIES)
    given = getattr(autoreset_mode, "value", autoreset_mode)
    mode = AutoresetMode(checks.one_of("autoreset_mode", given, [m.value for m in AutoresetMode]))
    if isinstance(options.get("adversary"), Iterator):  # the first copy would exhaust it
        options["adversary"] = list(options["adversary"])
    env = gym.make(id, **options)
    if _can_be_batched(env):
        return NetworkVectorEnv(cast(NetworkEnv, env.unwrapped), n, mode)
    env.close()
    copies = _SeparateCopies([partial(gym.make, id, **options)] * n, autoreset_mode=mode)
    vector = {
        "num_envs": n,
        "vectorization_mode": "sync",
        "vector_kwargs": {"autoreset_mode": mode.value},
    }
    copies.spec = env.spec and replace(env.spec, kwargs=env.spec.kwargs | vector)
    return copies


def make_sb3_vec(id: str, n: int, **options: Any) -> Any:
    """Make ``make_vec``'s copies as a ``VecEnv`` of Stable-Baselines3, which you install yourself.

    It takes the arguments of ``make_vec``, except for ``autoreset_mode``.
    """
    if find_spec("stable_baselines3") is None:
        raise DependencyNotInstalled("make_sb3_vec needs: pip install stable-baselines3")
    from acbo_envs.adapters.stable_baselines import StableBaselinesEnv

    return StableBaselinesEnv(make_vec(id, n, autoreset_mode="SameStep", **options))


class _SeparateCopies(SyncVectorEnv):
    """Its infos can be converted to tensors, even where a copy's entry is a tuple."""

    def step(self, actions: Any) -> Any:
        *outcome, info = super().step(actions)
        return *outcome, with_objects_marked(info)


def _can_be_batched(env: Any) -> bool:
    """Only the plain environment qualifies, since a wrapper or subclass may change the rules."""
    while type(env) in (OrderEnforcing, PassiveEnvChecker):
        env = env.env
    return (
        type(env) in (NetworkEnv, RandomEnv)
        and env.render_mode is None
        and not callable(env.made_with["adversary"])
    )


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
    require_one_each(strategies, envs.num_envs, "a strategy")
    envs = getattr(getattr(envs, "unwrapped", None), "copies", envs)  # from make_sb3_vec
    if hasattr(envs, "env_method"):  # Stable-Baselines3, where no step is an autoreset
        for index, strategy in enumerate(strategies):
            envs.env_method("announce", strategy, indices=index)
    elif isinstance(inner := cast(Any, envs).unwrapped, NetworkVectorEnv):
        inner.announce(strategies)
    else:
        inner.set_attr("next_strategy", list(strategies))
