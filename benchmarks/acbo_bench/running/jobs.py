"""From a study's games and agents to single runs, each with the settings that identify it."""

import inspect
import random
import sys
import time
import traceback
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

import acbo_agents
from acbo_bench.kinds import hindsight
from acbo_bench.kinds.reference import RuleOfThumb, TrueRewards
from acbo_bench.kinds.table import Factory, kind_of_game
from acbo_bench.kinds.trials import RandomSearch
from acbo_bench.running import objects, plugins
from acbo_bench.running import sources as user_sources
from acbo_bench.running.games import PreparedGame
from acbo_bench.running.sources import Sources
from acbo_bench.studies import store
from acbo_bench.studies.store import Entry
from acbo_bench.studies.study import AgentSpec
from acbo_envs.graph import AcboTypeError, AcboValueError

# The options that may be "module:Name", and the arguments that such a function takes.
_PLUGGABLE = {"model": "node", "oracle": "plausible, inputs", "kernel": ""}


@dataclass(frozen=True)
class Job:
    """One run or, if ``pickled_factory`` is None, the search in hindsight for one seed."""

    settings: dict[str, Any]
    labels: dict[str, Any]
    game: PreparedGame
    pickled_factory: bytes | None
    sources: Sources

    @property
    def arguments(self) -> tuple[bytes, bytes | None, int, bool, Sources]:
        """The arguments for ``execute``."""
        seed = self.settings["seed"]
        announce = self.settings.get("announce", False)
        return self.game.pickled, self.pickled_factory, seed, announce, self.sources

    @property
    def search(self) -> "Job | None":
        """The search in hindsight that this run needs, if any."""
        if self.pickled_factory is None or not self.game.kind.needs_hindsight:
            return None
        settings = {k: v for k, v in self.settings.items() if k not in ("agent", "announce")}
        labels = {"game": self.labels["game"], "agent": "the search in hindsight"}
        return Job(settings, labels, self.game, None, self.game.sources)


def jobs_for(
    game: PreparedGame, agent: AgentSpec, seeds: Any, announce: bool, rank: tuple[int, int]
) -> list[Job]:
    """Return a job per seed. Mistakes in the agent's name or parameters raise before any run."""
    factory: Factory
    params = dict(agent.params)
    plugin = None
    parts: dict[str, plugins.Plugin] = {}
    if agent.name in (TrueRewards.name, RandomSearch.name, RuleOfThumb.name):
        yardsticks = {player.name: player for player in game.kind.yardsticks(game.env.unwrapped)}
        if agent.name not in yardsticks:
            others = " or ".join(yardsticks)
            raise AcboValueError(f"{agent.name} cannot play {game.label}. Use {others}.")
        factory = yardsticks[agent.name]
    elif ":" not in agent.name:
        factory, params, parts = _factory_via_make(agent.name, agent, game)
    else:
        own, plugin = plugins.load_factory(agent.name)
        if _is_built_from_a_graph(own):
            with plugins.blaming(agent.name), user_sources.importing(plugin.sources):
                factory, params, parts = _factory_via_make(own, agent, game)
        else:
            factory = _as_factory(own, agent, game)
    described, modules = plugins.describe(params)
    for option, part in parts.items():
        described[option] += f" {part.checksum[:16]}"
        modules = {**modules, **part.sources}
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
    jobs = [
        Job(settings | {"seed": int(seed)}, labels, game, pickled, needed)
        for seed in dict.fromkeys(seeds)
    ]
    return list(map(_with_seeded_game, jobs))


def _with_seeded_game(job: Job) -> Job:
    """Return the job with the game that the user's factory builds for its seed, if it takes one."""
    if job.game.build_for is None:
        return job
    game = job.game.build_for(job.settings["seed"])
    build = {"build": store.digest(game.settings)}
    return replace(job, game=game, settings=job.settings | build, labels=job.labels | build)


def _is_built_from_a_graph(own: Any) -> bool:
    """Return whether it subclasses ``Agent`` without changing the constructor to (env, seed)."""
    if not (isinstance(own, type) and issubclass(own, acbo_agents.Agent)):
        return False
    parameters = inspect.signature(own).parameters.values()
    positional = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    return len(positional) < 2 or positional[0] == "graph"


def _factory_via_make(
    name: str | type[acbo_agents.Agent], agent: AgentSpec, game: PreparedGame
) -> tuple[Factory, dict[str, Any], dict[str, plugins.Plugin]]:
    """Return the factory, all options, and the modules that options name.

    The defaults are among the options, so that a changed one also makes a new run.
    """
    if "seed" in agent.params:
        raise AcboValueError(f"The study sets the seeds; remove seed from {agent.name}'s params.")
    params = dict(agent.params)
    parts = {}
    for option, parameters in _PLUGGABLE.items():
        if isinstance(reference := params.get(option), str) and ":" in reference:
            params[option], parts[option] = plugins.load_factory(reference, parameters)
            if option != "model" and isinstance(params[option], type):
                with plugins.blaming(reference):
                    params[option] = params[option]()
    sources = {module: code for part in parts.values() for module, code in part.sources.items()}
    named = ", ".join(agent.params[option] for option in parts)
    with plugins.blaming(named) if parts else nullcontext(), user_sources.importing(sources):
        options = acbo_agents.make(name, game.env, seed=0, **params).options
    return partial(_our_agent, name, params), options | dict(agent.params), parts


def _as_factory(function: Factory, agent: AgentSpec, game: PreparedGame) -> Factory:
    try:
        inspect.signature(function).bind(game.env, 0, **agent.params)
    except TypeError as error:
        raise AcboTypeError(
            f"{agent.name} must take (env, seed) and its params: {error}."
        ) from None
    return partial(function, **agent.params)


def _our_agent(
    name: str | type[acbo_agents.Agent], params: Mapping[str, Any], env: Any, seed: int
) -> Any:
    return acbo_agents.make(name, env, seed=seed, **params)


def execute(
    pickled_env: bytes, pickled_factory: bytes | None, seed: int, announce: bool, needed: Sources
) -> Entry:
    """Play one run, on any worker. The result holds either ``rounds`` or a ``traceback``."""
    with user_sources.importing(needed):
        try:
            run = partial(_play, pickled_env, pickled_factory, seed, announce)
            had_torch = "torch" in sys.modules
            record = run()
            # Torch can be seeded only once imported, which is slow, so redo a run that imports it.
            return run() if "torch" in sys.modules and not had_torch else record
        except (Exception, SystemExit):
            return {"traceback": traceback.format_exc()}


def _play(pickled_env: bytes, pickled_factory: bytes | None, seed: int, announce: bool) -> Entry:
    env = cloudpickle.loads(pickled_env)
    factory = cloudpickle.loads(pickled_factory) if pickled_factory else None
    _seed_global_generators(seed)
    with threadpool_limits(1):
        start = time.perf_counter()
        if factory is None:
            record = hindsight.search(env, seed)
        else:
            record = kind_of_game(env.unwrapped).play(env, factory, seed, announce)
    return record | {"seconds": time.perf_counter() - start}


def _seed_global_generators(seed: int) -> None:
    """Seed the global generators, so that an agent using them does not depend on earlier runs."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
