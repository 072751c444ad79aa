"""From a study's games and agents to single runs, each with the settings that identify it."""

import hashlib
import inspect
import random
import sys
import time
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib.metadata import version
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import acbo_agents
from acbo_bench.running import factories, objects, plugins
from acbo_bench.running import sources as user_sources
from acbo_bench.running.kinds import Factory, Network, kind_of
from acbo_bench.running.reference import TrueRewards
from acbo_bench.running.sources import Sources
from acbo_bench.running.trials import RandomSearch
from acbo_bench.studies import store
from acbo_bench.studies.store import Entry
from acbo_bench.studies.study import FILE_OPTIONS, AgentSpec, GameSpec
from acbo_envs.checks import option_defaults
from acbo_envs.graph import to_data
from acbo_envs.networks.adversaries import name_of
from acbo_envs.networks.game import Game, RegisteredGame
from acbo_envs.tables.sources import files_of


@dataclass(frozen=True)
class PreparedGame:
    """A game built once, here, so that workers do not need its files.

    Attributes:
        sources: The user's modules that it needs.
        opponent: The adversary's name, if it is the user's own.
    """

    label: str
    env: Any
    settings: dict[str, Any]
    sources: Sources
    opponent: str | None = None

    @property
    def kind(self) -> Network:
        return kind_of(self.env.unwrapped)

    @cached_property
    def pickled(self) -> bytes:
        self.kind.prepare(self.env.unwrapped)
        return objects.pickled(self.env, self.sources)

    def description(self) -> Entry:
        """What a report needs in order to draw the game."""
        game = self.env.unwrapped
        shared = {"settings": self.settings, "graph": to_data(game.graph), "city": None}
        return shared | self.kind.describe(game)


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
    labels: dict[str, Any]
    game: PreparedGame
    pickled_factory: bytes
    sources: Sources

    @property
    def arguments(self) -> tuple[bytes, bytes, int, bool, Sources]:
        """For ``execute``."""
        seed = self.settings["seed"]
        announce = self.settings["announce"]
        return self.game.pickled, self.pickled_factory, seed, announce, self.sources


def prepare_game(spec: GameSpec) -> PreparedGame:
    reference = spec.options.get("adversary")
    if not (isinstance(reference, str) and ":" in reference):
        return _prepare(spec)
    adversary, plugin = plugins.load_factory(reference, "situation")
    game = _prepare(replace(spec, options={**spec.options, "adversary": adversary}))
    settings = game.settings | {"data": game.settings["data"] | {"adversary": plugin.checksum}}
    game = replace(game, settings=settings, sources={**game.sources, **plugin.sources})
    if game.opponent != name_of(adversary):  # a game's factory has put another in its place
        return game
    # As for an agent, its name and its files identify it, whatever state it has in memory.
    options = settings["options"] | {"adversary": reference}
    name = reference.partition(":")[2]
    return replace(game, settings=settings | {"options": options}, opponent=name)


def _prepare(spec: GameSpec) -> PreparedGame:
    module_name, _, env_id = spec.id.rpartition(":")
    plugin = plugins.load(module_name) if module_name else None
    factory = None
    env: Any
    if plugin and factories.is_factory(plugin.module, env_id):
        factory, plugin = plugins.load_factory(spec.id)
    needed = dict(plugin.sources) if plugin else {}
    try:
        with user_sources.importing(needed):
            if factory:
                env, given = factories.environment(factory, spec)
            else:
                env = gym.make(env_id, **spec.options)
                given = env.spec.kwargs if env.spec else {}
    except gym.error.Error as error:
        raise ValueError(f"Unknown game {spec.id!r}: {error} `acbo list` shows the ids.") from None
    except TypeError as error:
        raise TypeError(f"{env_id}: {str(error).partition(' was raised from')[0]}") from None
    except Exception as error:
        if plugin and not factory:  # an id that the user's module has registered
            raise plugins.failure(spec.id, error) from error
        raise
    game: Any = env.unwrapped
    if not hasattr(game, "graph"):
        raise ValueError(f"{spec.id} is not an ACBO game. `acbo list` shows the ids.")
    game_id = spec.id if factory else env.spec.id
    options = option_defaults(*getattr(game, "option_takers", [type(game)])) | given
    for name in ("game", "render_mode", "final_regret"):
        options.pop(name, None)
    # Files count by their content, so that moving one changes nothing and editing one does.
    data: dict[str, Any] = {
        name: _content_hashes(options.pop(name))
        for name in FILE_OPTIONS
        if not isinstance(options.get(name), int | None)
    }
    if isinstance(own := given.get("game"), Game | RegisteredGame):
        hashes, modules = _identify_game(own, game)
        data |= hashes
        needed |= modules
    elif own is not None and (name := f"ACBO/{own}-v0") != game_id:
        data["game"] = name
    if plugin and (plugin.sources or factory):
        data["source"] = plugin.checksum
    described, modules = plugins.describe(options)
    settings = {"id": game_id, "options": described, "data": data}
    label = kind_of(game).label(game, spec.label or game_id)
    adversary = options.get("adversary")
    opponent = name_of(adversary) if callable(adversary) else None
    return PreparedGame(label, env, settings, {**needed, **modules}, opponent)


def _identify_game(own: Any, env: Any) -> tuple[dict[str, str], Sources]:
    """Hashes that any change to a user's game changes, and the modules that it needs."""
    parts = list(own.mechanisms.values())
    if own.tabulated:
        tables = np.append(env.reward_table(), own.values).round(12)
        hashes = {"graph": store.digest(to_data(env.graph))}
        hashes["rewards"] = hashlib.sha256(tables.tobytes()).hexdigest()
        if replicates := getattr(own, "replicates", None):  # other rows may have the same means
            rows = np.append(replicates.counts, replicates.rows)
            hashes["rows"] = hashlib.sha256(rows.tobytes()).hexdigest()
    else:  # no table shows its noise or its constraint
        hashes = {"graph": store.digest(to_data(own.declared))}
        parts += [*own.noise, *own.noise.values(), own.declared.constraint, own.best]
    checksum, modules = objects.identify([getattr(part, "function", part) for part in parts])
    return hashes | {"mechanisms": checksum}, modules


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
    factory: Factory
    params = dict(agent.params)
    plugin = None
    if agent.name in (TrueRewards.name, RandomSearch.name):
        reference = factory = game.kind.yardstick
        if agent.name != reference.name:
            raise ValueError(f"{agent.name} cannot play {game.label}. Use {reference.name}.")
    elif ":" not in agent.name:
        factory, params = _through_make(agent.name, agent, game)
    else:
        own, plugin = plugins.load_factory(agent.name)
        if _is_built_from_a_graph(own):
            with plugins.blaming(agent.name), user_sources.importing(plugin.sources):
                factory, params = _through_make(own, agent, game)
        else:
            factory = _as_factory(own, agent, game)
    described, modules = plugins.describe(params)
    settings = {
        "game": game.settings,
        "agent": {"name": agent.name, "params": described, "source": plugin and plugin.checksum},
        "announce": announce,
        "version": version("acbo"),
    }
    labels = {"game": game.label, "agent": agent.label or agent.name, "rank": list(rank)}
    if game.opponent:
        labels["opponent"] = game.opponent
    pickled = objects.pickled(factory, modules)
    needed = {**game.sources, **modules, **(plugin.sources if plugin else {})}
    return [
        Job(settings | {"seed": int(seed)}, labels, game, pickled, needed)
        for seed in dict.fromkeys(seeds)
    ]


def _is_built_from_a_graph(own: Any) -> bool:
    """Whether it is a subclass of our agents, and has not made itself a factory of (env, seed)."""
    if not (isinstance(own, type) and issubclass(own, acbo_agents.Agent)):
        return False
    parameters = inspect.signature(own).parameters.values()
    positional = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    return len(positional) < 2 or positional[0] == "graph"


def _through_make(
    name: str | type[acbo_agents.Agent], agent: AgentSpec, game: PreparedGame
) -> tuple[Factory, dict[str, Any]]:
    """The factory, and all the agent's options, so that a changed default is another run."""
    params = dict(agent.params)
    if "seed" in params:
        raise ValueError(f"The study sets the seeds; remove seed from {agent.name}'s params.")
    options = acbo_agents.make(name, game.env, seed=0, **params).options
    return partial(_our_agent, name, params), options | params


def _as_factory(function: Factory, agent: AgentSpec, game: PreparedGame) -> Factory:
    try:
        inspect.signature(function).bind(game.env, 0, **agent.params)
    except TypeError as error:
        raise TypeError(f"{agent.name} must take (env, seed) and its params: {error}.") from None
    return partial(function, **agent.params)


def _our_agent(
    name: str | type[acbo_agents.Agent], params: Mapping[str, Any], env: Any, seed: int
) -> Any:
    return acbo_agents.make(name, env, seed=seed, **params)


def execute(
    pickled_env: bytes, pickled_factory: bytes, seed: int, announce: bool, needed: Sources
) -> Entry:
    """Play one run, on any worker. The result holds either ``rounds`` or a ``traceback``."""
    with user_sources.importing(needed):
        try:
            run = partial(_play, pickled_env, pickled_factory, seed, announce)
            had_torch = "torch" in sys.modules
            record = run()
            # Torch can be seeded only once it is there, and importing it for all would be slow.
            return run() if "torch" in sys.modules and not had_torch else record
        except (Exception, SystemExit):
            return {"traceback": traceback.format_exc()}


def _play(pickled_env: bytes, pickled_factory: bytes, seed: int, announce: bool) -> Entry:
    env = cloudpickle.loads(pickled_env)
    factory = cloudpickle.loads(pickled_factory)
    _seed_global_generators(seed)
    with threadpool_limits(1):
        start = time.perf_counter()
        record = kind_of(env.unwrapped).play(env, factory, seed, announce)
    return record | {"seconds": time.perf_counter() - start}


def _seed_global_generators(seed: int) -> None:
    """An outside agent that draws from them must not depend on the worker's earlier runs."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
