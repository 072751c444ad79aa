"""The module paths and names of earlier releases, for all three packages, imported on demand.

Many modules once had a leading underscore. Such a path needs no row here: unless it has one, it
leads where the same path without the underscore does.
"""

import re
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# By package and first path: where that module is now. One that was split lists all its heirs.
_FIRST_PATHS = {
    "acbo_agents": {
        "advice": "answers.advice",
        "analyst": "answers.analyst",
        "arrays": "data.arrays",
        "beliefs": "models.node_model",
        "bounds": "oracles.confidence oracles.schedules",
        "c_cbo_mw": "algorithms.c_cbo_mw",
        "cbo_mw": "algorithms.cbo_mw",
        "confidence": "oracles.confidence",
        "coverage_mw": "algorithms.fleet.coverage_mw",
        "d_cbo_mw": "algorithms.d_cbo_mw",
        "doubt": "models.calibration",
        "draws": "policies.draws",
        "encoding": "models.encoding",
        "files": "data.files",
        "fleet": "algorithms.fleet.trucks",
        "known": "data.known",
        "learner": "agent history",
        "mcbo": "algorithms.mcbo",
        "mechanisms": "models.mechanisms",
        "model_free": "algorithms.model_free",
        "models.coverage": "algorithms.fleet.coverage",
        "models.demand": "algorithms.fleet.demand",
        "moves": "policies.moves",
        "pictures": "answers.pictures",
        "posterior": "models.fitted.forward",
        "proportional": "algorithms.fleet.proportional",
        "protocols": "data.types",
        "replay": "algorithms.fleet.replay",
        "rounds": "data.rounds data.observations",
        "scales": "models.scales",
        "schedules": "oracles.schedules",
        "search": "policies.search",
        "space": "policies.space",
        "stackel_ucb": "algorithms.stackel_ucb",
        "team": "policies.team",
        "translation": "data.translation data.logs",
        "views": "oracles.views",
        "weights": "policies.weights",
        "wrapped": "data.wrapped",
    },
    "acbo_bench": {
        "bench_command": "commands.bench",
        "catalogue": "commands.catalogue",
        "city_commands": "commands.city",
        "city_options": "commands.city_options",
        "city_outputs": "reports.city_outputs",
        "cluster": "running.cluster",
        "comparison": "reports.comparison",
        "jobs": "running.jobs",
        "labels": "studies.labels",
        "latex": "reports.latex",
        "local": "running.local",
        "objects": "running.objects",
        "outputs": "commands.outputs",
        "overview": "reports.overview",
        "plan_outputs": "reports.plan_outputs",
        "planning": "acbo_envs.mobility.planning.fleet acbo_envs.mobility.planning.search",
        "plots": "reports.plots",
        "plugins": "running.plugins",
        "reference": "running.reference",
        "report": "reports.report",
        "runner": "running.runner",
        "sources": "running.sources",
        "station_costs": "acbo_envs.mobility.planning.station_costs",
        "store": "studies.store",
        "study": "studies.study",
        "study_file": "studies.study_file",
        "sweep": "running.sweep",
        "tables": "reports.tables",
        "terminal": "commands.terminal",
        "text": "reports.text",
    },
    "acbo_envs": {
        "_elementwise": "graph.elementwise",
        "graph_data": "graph.stored",
        "graph_levels": "graph.levels",
        "graph_parts": "graph.parts",
        "graph_rides": "rides",
        "mobility.hindsight": "mobility.planning.hindsight",
        "mobility.readers.columns": "tables.headings mobility.readers.fields",
        "mobility.readers.dates": "tables.dates",
        "mobility.readers.decoding": "tables.decoding",
        "mobility.readers.delimited": "tables.delimited",
        "mobility.readers.numbers": "tables.numbers mobility.readers.positions",
        "mobility.readers.records": "tables.records",
        "mobility.readers.sources": "tables.sources",
        "mobility.readers.table": "tables.table",
        "mobility.readers.tables": "tables.reading",
        "mobility.readers.workbooks": "tables.workbooks",
    },
}
# The same for the paths that came after those. These have no bearing on ``FORMER_NAMES``.
_LATER_PATHS: dict[str, dict[str, str]] = {
    "acbo_agents": {
        "data._record": "history",
        "data._rounds": "data.rounds data.observations",
        "models._beliefs": "models.node_model",
        "models._doubt": "models.calibration",
        "policies._listed": "policies.fixed",
        "policies._pending": "matching",
        "policies._unlisted": "policies.searched",
    },
    "acbo_bench": {"running._routing": "running.kinds"},
    "acbo_envs": {
        "front": "single_player",
        "graph.compiling": "compiling",
        "graph.rides": "rides",
    },
}
# By today's module and old name: the new name, or "module:name" if it is in another module.
RENAMED = {
    "acbo_agents.agent": {"Learner": "Agent"},
    "acbo_agents.history": {"Record": "History"},
    "acbo_agents.models.calibration": {
        "Places": "SeenInputs",
        "Run": "Cusum",
        "unease": "stall_level",
    },
    "acbo_agents.models.node_model": {
        "Belief": "NodeModel",
        "CheckedBelief": "CalibratedNodeModel",
    },
    "acbo_agents.options": {
        "non_negative": "acbo_envs.graph:non_negative",
        "flag": "acbo_envs.graph:flag",
    },
    "acbo_agents.oracles.confidence": {"Bounds": "Confidence"},
    "acbo_agents.oracles.plausible": {"relevant_nodes": "acbo_envs.graph:CausalGraph.ancestry"},
    "acbo_bench.studies.store": {"Record": "Entry"},
}
# By package: the modules whose first path had an underscore.
_FIRST_UNDERSCORED = {
    "acbo_agents.answers": "check dependence watch",
    "acbo_agents.data": "logs refusals",
    "acbo_agents.models": "evidence noise product solvers",
    "acbo_agents.models.fitted": "failures fitting graph node regressions support",
    "acbo_agents.oracles": "improvement",
    "acbo_agents.policies": "axes greedy policy teams",
    "acbo_envs": "moved",
    "acbo_envs.graph": "candidates shares values",
    "acbo_envs.mobility": "stock_map",
    "acbo_envs.mobility.planning": "nights outlook search",
    "acbo_envs.mobility.readers": "durations fields positions",
    "acbo_envs.networks": "actions published trials",
    "acbo_envs.routing": "drivers match paths picture roads seats tntp town traffic",
    "acbo_bench.reports": "recommendations road_outputs",
    "acbo_bench.running": "routing trials",
}


def _in_full(paths: dict[str, dict[str, str]]) -> dict[str, list[str]]:
    return {
        f"{package}.{old}": [
            new if new.startswith("acbo_") else f"{package}.{new}" for new in homes.split()
        ]
        for package, modules in paths.items()
        for old, homes in modules.items()
    }


MOVED = _in_full(_FIRST_PATHS) | _in_full(_LATER_PATHS)
# What a module is called in the keys of stored runs, which a move must not change.
FORMER_NAMES = {
    **{heirs[0]: old for old, heirs in _in_full(_FIRST_PATHS).items()},
    **{
        f"{package}.{module}": f"{package}._{module}"
        for package, modules in _FIRST_UNDERSCORED.items()
        for module in modules.split()
    },
    "acbo_agents.agent": "acbo_agents.agent",
    "acbo_agents.oracles.confidence": "acbo_agents.confidence",
    "acbo_envs.compiling": "acbo_envs.graph.compiling",
    "acbo_envs.graph.graph": "acbo_envs.graph",
    "acbo_envs.single_player": "acbo_envs.front",
}


def _heirs(path: str) -> list[str]:
    """The modules that an old path leads to; none if it is no old path."""
    if path in MOVED:
        return MOVED[path]
    package, _, name = path.rpartition(".")
    if package.partition(".")[0] not in _FIRST_PATHS or not re.fullmatch(r"_[a-z]\w*", name):
        return []
    plain = f"{package}.{name[1:]}"
    if plain in MOVED:
        return MOVED[plain]
    return [plain] if find_spec(plain) else []


def old_attribute(module: str, name: str) -> Any:
    """What a module once had under this name: something since renamed, or a module since moved."""
    if new := RENAMED.get(module, {}).get(name):
        return resolve_name(new if ":" in new else f"{module}:{new}")
    if "__path__" in vars(sys.modules[module]) and _heirs(f"{module}.{name}"):
        return import_module(f"{module}.{name}")
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _serve_old_attributes(module: ModuleType) -> None:
    if module.__name__ in RENAMED or "__path__" in vars(module):
        vars(module).setdefault("__getattr__", partial(old_attribute, module.__name__))


def old_modules_of(package: str) -> Callable[[str], Any]:
    """A package's ``__getattr__``. The modules that it has imported by now get theirs, too."""
    for path, module in list(sys.modules.items()):
        if path.startswith(f"{package}."):
            _serve_old_attributes(module)
    return partial(old_attribute, package)


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _heirs(name) else None

    def exec_module(self, module: ModuleType) -> None:
        heirs = [import_module(path) for path in _heirs(module.__name__)]
        for heir in heirs:
            _serve_old_attributes(heir)
            names = [name for name in vars(heir) if not name.startswith("__")]
            names += RENAMED.get(heir.__name__, {})
            vars(module).update({name: getattr(heir, name) for name in names})
        if len(heirs) == 1:  # the very same module, so that setting a constant on it has effect
            sys.modules[module.__name__] = heirs[0]


FINDER = _OldPaths()
# Right after the files, and so ahead of an editable install of another checkout.
sys.meta_path.insert([*sys.meta_path, PathFinder].index(PathFinder) + 1, FINDER)
