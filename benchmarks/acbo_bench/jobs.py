"""From a study's games and agents to single runs, each with the settings that identify it."""

import hashlib
import inspect
import json
import random
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, partial
from importlib.metadata import version
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import acbo_agents
from acbo_bench import city_outputs, plugins, store
from acbo_bench.reference import TrueRewards
from acbo_bench.store import Record
from acbo_bench.study import FILE_OPTIONS, AgentSpec, GameSpec
from acbo_envs import Game
from acbo_envs.checks import option_defaults
from acbo_envs.graph_data import to_data
from acbo_envs.mobility.readers.sources import files_of


@dataclass(frozen=True)
class PreparedGame:
    """A game built once, here, so that workers do not need its files."""

    label: str
    env: Any
    settings: dict[str, Any]

    @cached_property
    def pickled(self) -> bytes:
        if hasattr(self.env.unwrapped, "hindsight"):
            self.env.unwrapped.hindsight()  # searched once here, not in every run
        return cloudpickle.dumps(self.env)

    def description(self) -> Record:
        """What a report needs in order to draw the game."""
        game = self.env.unwrapped
        city = city_outputs.describe(game) if hasattr(game, "city") else None
        return {"settings": self.settings, "graph": to_data(game.graph), "city": city}


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
    labels: dict[str, Any]
    game: PreparedGame
    pickled_factory: bytes

    @property
    def arguments(self) -> tuple[bytes, bytes, int, bool]:
        """For ``execute``."""
        settings = self.settings
        return self.game.pickled, self.pickled_factory, settings["seed"], settings["announce"]


def prepare_game(spec: GameSpec) -> PreparedGame:
    module_name, _, env_id = spec.id.rpartition(":")
    module = plugins.import_module(module_name) if module_name else None
    try:
        env = gym.make(env_id, **spec.options)
    except gym.error.Error as error:
        raise ValueError(f"Unknown game {spec.id!r}: {error} `acbo list` shows the ids.") from None
    except TypeError as error:
        raise TypeError(f"{env_id}: {str(error).partition(' was raised from')[0]}") from None
    game: Any = env.unwrapped
    if not hasattr(game, "graph") or env.spec is None:
        raise ValueError(f"{spec.id} is not an ACBO game. `acbo list` shows the ids.")
    options = option_defaults(*getattr(game, "option_takers", [type(game)])) | env.spec.kwargs
    options = {name: v for name, v in options.items() if name not in ("game", "render_mode")}
    # Files count by their content, so that moving one changes nothing and editing one does.
    data: dict[str, Any] = {
        name: _content_hashes(options.pop(name))
        for name in FILE_OPTIONS
        if not isinstance(options.get(name), int | None)
    }
    if isinstance(env.spec.kwargs.get("game"), Game):
        data["graph"] = store.digest(to_data(game.graph))
        data["rewards"] = hashlib.sha256(game.reward_table().round(12).tobytes()).hexdigest()
        data["source"] = plugins.source_hash(module) if module else ""
    settings = {"id": env.spec.id, "options": _plain(options), "data": data}
    synthetic = " (synthetic city)" * (hasattr(game, "city") and game.city.synthetic)
    return PreparedGame((spec.label or env.spec.id) + synthetic, env, settings)


def _content_hashes(source: Any) -> list[str]:
    if isinstance(source, pd.DataFrame):
        return [hashlib.sha256(source.to_csv().encode()).hexdigest()]
    hashes = []
    for path in files_of(source):
        with path.open("rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashes


def jobs_for(
    game: PreparedGame, agent: AgentSpec, seeds: Any, announce: bool, rank: tuple[int, int]
) -> list[Job]:
    """One job per seed. Mistakes in the agent's name or parameters surface here, before any run."""
    factory: Callable[..., Any]
    params, source = dict(agent.params), None
    if agent.name == TrueRewards.name:
        factory = TrueRewards
    elif ":" in agent.name:
        function, source = plugins.load_factory(agent.name)
        try:
            inspect.signature(function).bind(game.env, 0, **params)
        except TypeError as error:
            raise TypeError(
                f"{agent.name} must take (env, seed) and its params: {error}."
            ) from None
        factory = partial(function, **params)
    else:
        if "seed" in params:
            raise ValueError(f"The study sets the seeds; remove seed from {agent.name}'s params.")
        params = acbo_agents.make(agent.name, game.env, seed=0, **params).options | params
        factory = partial(_our_agent, agent.name, params)
    settings = {
        "game": game.settings,
        "agent": {"name": agent.name, "params": _plain(params), "source": source},
        "announce": announce,
        "version": version("acbo"),
    }
    labels = {"game": game.label, "agent": agent.label or agent.name, "rank": list(rank)}
    pickled = cloudpickle.dumps(factory)
    return [
        Job(settings | {"seed": int(seed)}, labels, game, pickled) for seed in dict.fromkeys(seeds)
    ]


def _our_agent(name: str, params: Mapping[str, Any], env: Any, seed: int) -> Any:
    return acbo_agents.make(name, env, seed=seed, **params)


def _plain(settings: Mapping[str, Any]) -> dict[str, Any]:
    """As it will read back from JSON. An object is identified by a hash of its content."""

    def describe(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return f"{type(value).__name__} {hashlib.sha256(cloudpickle.dumps(value)).hexdigest()[:16]}"

    return json.loads(json.dumps(settings, default=describe))


def execute(pickled_env: bytes, pickled_factory: bytes, seed: int, announce: bool) -> Record:
    """Play one run, on any worker. The result holds either ``rounds`` or a ``traceback``."""
    try:
        env, factory = cloudpickle.loads(pickled_env), cloudpickle.loads(pickled_factory)
        _seed_global_generators(seed)
        with threadpool_limits(1):
            start = time.perf_counter()
            episode = acbo_agents.play(env, factory(env, seed), seed=seed, announce=announce)
        rounds = {field.name: getattr(episode, field.name).tolist() for field in fields(episode)}
        rounds["actions"] = episode.actions.astype(int).tolist()  # an agent may say 2.0 for 2
        return {"rounds": rounds, "seconds": time.perf_counter() - start}
    except (Exception, SystemExit):
        return {"traceback": traceback.format_exc()}


def _seed_global_generators(seed: int) -> None:
    """An outside agent that draws from them must not depend on the worker's earlier runs."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
