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
        "advice": "answers._advice",
        "analyst": "answers._analyst",
        "arrays": "data._arrays",
        "beliefs": "models._beliefs",
        "bounds": "oracles._confidence oracles._schedules",
        "c_cbo_mw": "algorithms.c_cbo_mw",
        "cbo_mw": "algorithms.cbo_mw",
        "confidence": "oracles._confidence",
        "coverage_mw": "algorithms.fleet.coverage_mw",
        "d_cbo_mw": "algorithms.d_cbo_mw",
        "doubt": "models._doubt",
        "draws": "policies._draws",
        "encoding": "models._encoding",
        "files": "data._files",
        "fleet": "algorithms.fleet._trucks",
        "known": "data._known",
        "learner": "agent data._record",
        "mcbo": "algorithms.mcbo",
        "mechanisms": "models._mechanisms",
        "model_free": "algorithms.model_free",
        "models.coverage": "algorithms.fleet._coverage",
        "models.demand": "algorithms.fleet._demand",
        "moves": "policies._moves",
        "options": "_options acbo_envs.graph",
        "pictures": "answers._pictures",
        "posterior": "models.fitted._forward",
        "proportional": "algorithms.fleet.proportional",
        "protocols": "data._types",
        "replay": "algorithms.fleet.replay",
        "rounds": "data._rounds",
        "scales": "models._scales",
        "schedules": "oracles._schedules",
        "search": "policies._search",
        "space": "policies._space",
        "stackel_ucb": "algorithms.stackel_ucb",
        "storage": "_storage",
        "team": "policies.team",
        "translation": "data._translation data._logs",
        "views": "oracles.views",
        "weights": "policies.weights",
        "wrapped": "data._wrapped",
    },
    "acbo_bench": {
        "bench_command": "commands._bench",
        "catalogue": "commands._catalogue",
        "city_commands": "commands._city",
        "city_options": "commands._city_options",
        "city_outputs": "reports._city_outputs",
        "cluster": "running._cluster",
        "comparison": "reports._comparison",
        "jobs": "running._jobs",
        "labels": "studies._labels",
        "latex": "reports._latex",
        "local": "running._local",
        "objects": "running._objects",
        "outputs": "commands._outputs",
        "overview": "reports._overview",
        "plan_outputs": "reports._plan_outputs",
        "planning": "acbo_envs.mobility.planning._fleet acbo_envs.mobility.planning._search",
        "plots": "reports._plots",
        "plugins": "running._plugins",
        "reference": "running._reference",
        "report": "reports._report",
        "runner": "running._runner",
        "sources": "running._sources",
        "station_costs": "acbo_envs.mobility.planning._station_costs",
        "store": "studies._store",
        "study": "studies._study",
        "study_file": "studies._study_file",
        "sweep": "running._sweep",
        "tables": "reports._tables",
        "terminal": "commands._terminal",
        "text": "reports._text",
    },
    "acbo_envs": {
        "_elementwise": "graph._elementwise",
        "graph_data": "graph._stored",
        "graph_levels": "graph._levels",
        "graph_parts": "graph._parts",
        "graph_rides": "graph.rides",
        "mobility.hindsight": "mobility.planning._hindsight",
        "mobility.readers.columns": "tables._headings mobility.readers._fields",
        "mobility.readers.dates": "tables._dates",
        "mobility.readers.decoding": "tables._decoding",
        "mobility.readers.delimited": "tables._delimited",
        "mobility.readers.numbers": "tables._numbers mobility.readers._positions",
        "mobility.readers.records": "tables._records",
        "mobility.readers.sources": "tables._sources",
        "mobility.readers.table": "tables._table",
        "mobility.readers.tables": "tables._reading",
        "mobility.readers.workbooks": "tables._workbooks",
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
    "acbo_agents.oracles._confidence": "acbo_agents.confidence",
    "acbo_envs.graph._graph": "acbo_envs.graph",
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
