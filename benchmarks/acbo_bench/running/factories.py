"""Games from a function of the user's, named as ``module:factory``."""

import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any

import gymnasium as gym

from acbo_bench.running import plugins
from acbo_bench.studies.study import GameSpec
from acbo_envs import Game, NetworkEnv, TrialEnv
from acbo_envs.graph import AcboValueError


def is_factory(module: ModuleType, name: str) -> bool:
    """Return whether ``name`` is a factory. A registered id, even unversioned, takes priority."""
    registered = any(name in (spec.id, spec.name) for spec in gym.registry.values())
    return not registered and callable(getattr(module, name, None))


def takes_seed(game_id: str) -> bool:
    """Return whether the id names a factory that has a parameter ``seed``."""
    module_name, _, name = game_id.rpartition(":")
    if not module_name or not is_factory(module := plugins.load(module_name).module, name):
        return False
    return "seed" in inspect.signature(getattr(module, name)).parameters


def environment(factory: Callable[..., Any], spec: GameSpec) -> tuple[Any, dict[str, Any]]:
    """Build the environment, and return it with the options that identify it in the store.

    The factory gets the options that it takes, and the environment of a ``Game`` gets the rest.
    """
    parameters = inspect.signature(factory).parameters
    takes_all = any(part.kind is part.VAR_KEYWORD for part in parameters.values())
    taken = {name: v for name, v in spec.options.items() if takes_all or name in parameters}
    rest = {name: v for name, v in spec.options.items() if name not in taken}
    with plugins.blaming(spec.id):
        env = factory(**taken)
    if isinstance(env, Game):
        env = (NetworkEnv if env.tabulated else TrialEnv)(env, **rest)
    elif not isinstance(env, gym.Env):
        raise AcboValueError(
            f"{spec.id} must return a Game or a Gymnasium environment, got {env!r}."
        )
    elif rest:
        raise AcboValueError(
            f"{spec.id} returns an environment, so it must take {list(rest)} itself. Add those "
            "parameters, or return a Game."
        )
    made_with = env.spec.kwargs if env.spec else getattr(env.unwrapped, "made_with", None)
    if made_with is None:
        raise AcboValueError(f"{spec.id} must build this kind of environment with gym.make.")
    # Prefix the factory's options where they clash, so that they do not mask the environment's.
    return env, made_with | {f"factory {n}" if n in made_with else n: v for n, v in taken.items()}
