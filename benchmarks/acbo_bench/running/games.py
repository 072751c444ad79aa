"""Builds a study's games, each with the settings that identify it in the store."""

import hashlib
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from acbo_bench.kinds.table import Network, kind_of_game
from acbo_bench.running import factories, objects, plugins
from acbo_bench.running import sources as user_sources
from acbo_bench.running.sources import Sources
from acbo_bench.studies import store
from acbo_bench.studies.store import Entry
from acbo_bench.studies.study import FILE_OPTIONS, GameSpec
from acbo_envs import SimulatorEnv
from acbo_envs.checks import option_defaults
from acbo_envs.graph import AcboTypeError, AcboValueError, to_data
from acbo_envs.networks.adversaries import name_of
from acbo_envs.networks.game import Game, RegisteredGame
from acbo_envs.tables.sources import files_of


@dataclass(frozen=True)
class PreparedGame:
    """A game that is built once, in the main process, so that workers do not need its files.

    Attributes:
        sources: The user's modules that it needs.
        opponent: The adversary's name, if it is the user's own.
        build_for: Builds the game for a run's seed, if the user's factory takes a seed.
    """

    label: str
    env: Any
    settings: dict[str, Any]
    sources: Sources
    opponent: str | None = None
    build_for: "Callable[[int], PreparedGame] | None" = None

    @property
    def kind(self) -> Network:
        return kind_of_game(self.env.unwrapped)

    @cached_property
    def pickled(self) -> bytes:
        self.kind.prepare(self.env.unwrapped)
        return objects.pickled(self.env, self.sources)

    def description(self) -> Entry:
        game = self.env.unwrapped
        shared = {"settings": self.settings, "graph": to_data(game.graph), "city": None}
        return shared | self.kind.describe(game)


def prepare_game(spec: GameSpec) -> PreparedGame:
    if "seed" in spec.options or not factories.takes_seed(spec.id):
        return _with_opponent(spec)

    @cache
    def build_for(seed: int) -> PreparedGame:
        return _with_opponent(replace(spec, options={**spec.options, "seed": seed}))

    game = build_for(0)
    if not game.kind.varies_by_seed:
        warnings.warn(
            f"{spec.id} is not given each run's seed, since a report shows one city or road "
            "network. All runs play the same one. For several, list it once for each seed option.",
            stacklevel=2,
        )
        return _with_opponent(spec)
    options = game.settings["options"] | {"seed": "that of the run"}
    return replace(game, settings=game.settings | {"options": options}, build_for=build_for)


def _with_opponent(spec: GameSpec) -> PreparedGame:
    given = spec.options.get("adversary")
    reference, params = (
        (given.get("name"), given.get("params")) if isinstance(given, Mapping) else (given, None)
    )
    if not (isinstance(reference, str) and ":" in reference):
        if params:
            raise AcboValueError(
                f"The adversary {reference!r} takes no params. Remove them, or name your own as "
                "module:Name."
            )
        named = {"adversary": reference} if isinstance(given, Mapping) else {}
        return _prepare(replace(spec, options={**spec.options, **named}))
    adversary, plugin = plugins.load_factory(reference, "situation")
    if params:
        with plugins.blaming(reference), user_sources.importing(plugin.sources):
            adversary = _with_params(adversary, params)
    game = _prepare(replace(spec, options={**spec.options, "adversary": adversary}))
    settings = game.settings | {"data": game.settings["data"] | {"adversary": plugin.checksum}}
    game = replace(game, settings=settings, sources={**game.sources, **plugin.sources})
    if game.opponent != name_of(adversary):  # the game's factory replaced the adversary
        return game
    # Like an agent, it is identified by its name and source files, not by its state in memory.
    described, modules = plugins.describe(params or {})
    arguments = ", ".join(f"{name}={value!r}" for name, value in sorted(described.items()))
    reference += f"({arguments})" if arguments else ""
    options = settings["options"] | {"adversary": reference}
    game = replace(
        game, settings=settings | {"options": options}, sources={**game.sources, **modules}
    )
    return replace(game, opponent=reference.partition(":")[2])


def _with_params(adversary: Any, params: Mapping[str, Any]) -> Any:
    """Return an instance of a class, or a function with these arguments. Each run gets a copy."""
    if isinstance(adversary, type):
        return adversary(**params)
    inspect.signature(adversary).bind("situation", **params)
    return partial(adversary, **params)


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
    except gym.error.DependencyNotInstalled as error:
        raise AcboValueError(str(error)) from None
    except gym.error.Error as error:
        raise AcboValueError(
            f"Unknown game {spec.id!r}: {error} `acbo list` shows the ids."
        ) from None
    except TypeError as error:
        raise AcboTypeError(f"{env_id}: {str(error).partition(' was raised from')[0]}") from None
    except Exception as error:
        if plugin and not factory:  # an id that the user's module has registered
            raise plugins.failure(spec.id, error) from error
        raise
    game: Any = env.unwrapped
    if not hasattr(game, "graph"):
        raise AcboValueError(f"{spec.id} is not an ACBO game. `acbo list` shows the ids.")
    game_id = spec.id if factory else env.spec.id
    options = option_defaults(*getattr(game, "option_takers", [type(game)])) | given
    for name in ("game", "render_mode", "final_regret"):
        options.pop(name, None)
    # Identify files by content, so that moving one reuses its runs and editing one does not.
    data: dict[str, Any] = {
        name: _content_hashes(options.pop(name))
        for name in FILE_OPTIONS
        if not isinstance(options.get(name), int | None)
    }
    if isinstance(game, SimulatorEnv):
        hashes, modules = _identify_simulator(game)
        data |= hashes
        needed |= modules
        for name in ("graph", "simulate", "conditions"):
            options.pop(name, None)
    elif isinstance(own := given.get("game"), Game | RegisteredGame):
        hashes, modules = _identify_game(own, game)
        data |= hashes
        needed |= modules
    elif own is not None and (name := f"ACBO/{own}-v0") != game_id:
        data["game"] = name
    if plugin and (plugin.sources or factory):
        data["source"] = plugin.checksum
    described, modules = plugins.describe(options)
    settings = {"id": game_id, "options": described, "data": data}
    label = kind_of_game(game).label(game, spec.label or game_id)
    adversary = options.get("adversary")
    opponent = name_of(adversary) if callable(adversary) else None
    return PreparedGame(label, env, settings, {**needed, **modules}, opponent)


def _identify_game(own: Any, env: Any) -> tuple[dict[str, str], Sources]:
    """Return hashes that identify a user's game, and the modules that it needs."""
    parts = list(own.mechanisms.values())
    if own.tabulated:
        tables = np.append(env.reward_table(), own.values).round(12)
        hashes = {"graph": store.digest(to_data(env.graph))}
        hashes["rewards"] = hashlib.sha256(tables.tobytes()).hexdigest()
        if replicates := getattr(own, "replicates", None):  # other rows may have the same means
            rows = np.append(replicates.counts, replicates.rows)
            hashes["rows"] = hashlib.sha256(rows.tobytes()).hexdigest()
    else:  # there is no reward table to reflect its noise and constraint, so hash those
        hashes = {"graph": store.digest(to_data(own.declared))}
        parts += [*own.noise, *own.noise.values(), own.declared.constraint, own.best]
    checksum, modules = objects.identify([getattr(part, "function", part) for part in parts])
    return hashes | {"mechanisms": checksum}, modules


def _identify_simulator(game: SimulatorEnv) -> tuple[dict[str, str], Sources]:
    """Return hashes that identify a game on a simulator, and the modules that it needs."""
    match = game._match
    known: list[Any] = [game.graph.constraint, *(node.mechanism for node in game.graph.nodes)]
    functions = [match.simulator.simulate, *(part.function for part in known if part)]
    checksum, modules = objects.identify(functions)
    hashes = {
        "graph": store.digest(to_data(game.graph)),
        "conditions": hashlib.sha256(match.conditions.tobytes()).hexdigest(),
        "simulator": checksum,
    }
    return hashes, modules


def _content_hashes(source: Any) -> list[str]:
    if isinstance(source, pd.DataFrame):
        return [hashlib.sha256(source.to_csv(lineterminator="\n").encode()).hexdigest()]
    hashes = []
    for path in files_of(source):
        with path.open("rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashes
