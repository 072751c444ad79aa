"""The module paths of earlier releases, for all three packages; it imports a module on demand."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# By old package and module: where that is now. One that was split lists all its heirs.
_HOMES = {
    "acbo_agents": {
        "advice": "answers.advice",
        "analyst": "answers.analyst",
        "arrays": "data.arrays",
        "beliefs": "models.beliefs",
        "bounds": "oracles.confidence oracles.schedules",
        "c_cbo_mw": "algorithms.c_cbo_mw",
        "cbo_mw": "algorithms.cbo_mw",
        "confidence": "oracles.confidence",
        "coverage_mw": "algorithms.fleet.coverage_mw",
        "d_cbo_mw": "algorithms.d_cbo_mw",
        "doubt": "models.doubt",
        "draws": "policies.draws",
        "encoding": "models.encoding",
        "files": "data.files",
        "fleet": "algorithms.fleet.trucks",
        "known": "data.known",
        "learner": "agent data.record",
        "mcbo": "algorithms.mcbo",
        "mechanisms": "models.mechanisms",
        "model_free": "algorithms.model_free",
        "models.coverage": "algorithms.fleet.coverage",
        "models.demand": "algorithms.fleet.demand",
        "moves": "policies.moves",
        "options": "options acbo_envs.graph",
        "pictures": "answers.pictures",
        "posterior": "models.fitted.forward",
        "proportional": "algorithms.fleet.proportional",
        "protocols": "data.types",
        "replay": "algorithms.fleet.replay",
        "rounds": "data.rounds",
        "scales": "models.scales",
        "schedules": "oracles.schedules",
        "search": "policies.search",
        "space": "policies.space",
        "stackel_ucb": "algorithms.stackel_ucb",
        "storage": "storage",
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
        "graph.rides": "rides",
        "graph.compiling": "compiling",
        "front": "single_player",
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
MOVED = {
    f"{package}.{old}": [
        new if new.startswith("acbo_") else f"{package}.{new}" for new in homes.split()
    ]
    for package, modules in _HOMES.items()
    for old, homes in modules.items()
}
_RENAMED = {"Bounds": "Confidence", "Learner": "Agent"}
# What a module is called in the keys of stored runs, which a move must not change.
FORMER_NAMES = {heirs[0]: old for old, heirs in MOVED.items()} | {
    "acbo_agents.agent": "acbo_agents.agent",
    "acbo_agents.oracles.confidence": "acbo_agents.confidence",
    "acbo_envs.graph.graph": "acbo_envs.graph",
}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        heirs = [import_module(name) for name in MOVED[module.__name__]]
        if len(heirs) == 1:  # the very same module, so that setting a constant on it has effect
            sys.modules[module.__name__] = heirs[0]
            return
        names = {n: v for heir in heirs for n, v in vars(heir).items() if not n.startswith("__")}
        vars(module).update(names | {old: names[n] for old, n in _RENAMED.items() if n in names})


def old_modules_of(package: str) -> Callable[[str], Any]:
    """A package's ``__getattr__``: its old modules were attributes of it, too."""

    def attribute(name: str) -> Any:
        if f"{package}.{name}" not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return attribute


FINDER = _OldPaths()
# Right after the files, and so ahead of an editable install of another checkout.
sys.meta_path.insert([*sys.meta_path, PathFinder].index(PathFinder) + 1, FINDER)
