"""The module paths of earlier releases, for all three packages; it imports a module on demand."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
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
        "learner": "agent",
        "mcbo": "algorithms.mcbo",
        "mechanisms": "models._mechanisms",
        "model_free": "algorithms.model_free",
        "models.coverage": "algorithms.fleet._coverage",
        "models.demand": "algorithms.fleet._demand",
        "moves": "policies._moves",
        "options": "_options",
        "pictures": "answers._pictures",
        "posterior": "answers._posterior",
        "proportional": "algorithms.fleet.proportional acbo_envs.graph",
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
        "translation": "data._translation",
        "views": "oracles.views",
        "weights": "policies.weights",
        "wrapped": "data._wrapped",
    },
    "acbo_envs": {
        "graph_data": "graph._stored",
        "graph_levels": "graph._levels",
        "graph_parts": "graph._parts",
        "graph_rides": "graph.rides",
    },
}
MOVED = {
    f"{package}.{old}": [
        new if new.startswith("acbo_") else f"{package}.{new}" for new in homes.split()
    ]
    for package, modules in _HOMES.items()
    for old, homes in modules.items()
}
_RENAMED = {"Bounds": "Confidence"}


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


sys.meta_path.append(_OldPaths())
