"""The module paths and names of earlier releases, for all three packages.

An old path is imported on demand. The keys of stored runs keep the name that a module first had.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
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
        "translation": "data.translation",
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
# By package and today's module: its last path, and those of the modules that it has absorbed.
_LAST_PATHS = {
    "acbo_agents": {
        "algorithms.cbo_mw": "algorithms.d_cbo_mw algorithms.c_cbo_mw algorithms.stackel_ucb",
        "algorithms.fleet.coverage_mw": "algorithms.fleet.coverage",
        "answers.advice": "answers.selection",
        "data.observations": "data.observations data.wrapped",
        "data.translation": "data.headings data.logs",
        "data.views": "oracles.views data.hidden",
        "matching": "matching data.copies",
        "models.analysis": "models.fitted",
        "models.analysis.feasibility": "models.fitted.feasibility",
        "models.analysis.fitting": "models.fitted.fitting",
        "models.analysis.forward": "models.fitted.forward models.fitted.particles",
        "models.analysis.graph": "models.fitted.graph models.fitted.failures",
        "models.analysis.node": "models.fitted.node models.fitted.support",
        "models.analysis.noise_scale": "models.fitted.noise_scale",
        "models.analysis.regressions": "models.fitted.regressions",
        "models.gp.evidence": "models.evidence",
        "models.gp.kernels": "models.kernels",
        "models.gp.process": "models.gp models.samples models.posterior",
        "models.gp.product": "models.product",
        "models.gp.solvers": "models.solvers",
        "models.online.mechanisms": "models.mechanisms models.backlog",
        "models.online.node_model": "models.node_model models.calibration",
        "oracles.confidence": "oracles.schedules oracles.direct",
        "policies.policy": "policies.fixed policies.searched",
        "policies.space": "policies.axes",
        "policies.team": "policies.teams",
        "storage": "storage data.fingerprints",
        "transaction": "attributes",
    },
    "acbo_bench": {
        "formats.latex": "reports.latex",
        "formats.measures": "reports.measures",
        "formats.plots": "reports.plots",
        "formats.text": "reports.text",
        "formats.writing": "commands.writing",
        "kinds.city_outputs": "reports.city_outputs",
        "kinds.meters": "running.measures",
        "kinds.reference": "running.reference",
        "kinds.road_outputs": "reports.road_outputs",
        "kinds.table": "reports.kinds running.kinds",
        "kinds.trials": "running.trials",
    },
    "acbo_envs": {
        "compiling": "graph.compiling",
        "mobility.readers.fields": "mobility.readers.fields mobility.readers.guesses",
        "rides": "graph.rides",
        "single_player": "front",
        "networks.batched.env": "networks.vector_env",
        "networks.batched.inputs": "networks.batch_input",
        "networks.batched.match": "networks.batch",
        "networks.games.catalogue": "networks.catalogue",
        "networks.games.published": "networks.published",
        "networks.games.random_games": "networks.random_games",
    },
}
# By today's module and old name: the new name, or "module:name" if it is in another module.
RENAMED = {
    "acbo_agents.agent": {"Learner": "Agent"},
    "acbo_agents.history": {"Record": "History"},
    "acbo_agents.models.online.node_model": {
        "Places": "SeenInputs",
        "Run": "Cusum",
        "unease": "stall_level",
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
# By package: the modules whose first path had an underscore, which only stored keys still have.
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


_FIRST = {
    f"{package}.{old}": [new if "acbo_" in new else f"{package}.{new}" for new in homes.split()]
    for package, modules in _FIRST_PATHS.items()
    for old, homes in modules.items()
}
_LAST = {
    f"{package}.{new}": [f"{package}.{old}" for old in olds.split()]
    for package, modules in _LAST_PATHS.items()
    for new, olds in modules.items()
}
# By old path: the modules that it leads to, which may be old paths themselves.
MOVED = _FIRST | {old: [new] for new, olds in _LAST.items() for old in olds if old != new}
_NAMES_IN_KEYS = {
    **{heirs[0]: old for old, heirs in _FIRST.items()},
    **{
        f"{package}.{module}": f"{package}._{module}"
        for package, modules in _FIRST_UNDERSCORED.items()
        for module in modules.split()
    },
    "acbo_agents.agent": "acbo_agents.agent",
    "acbo_agents.oracles.confidence": "acbo_agents.confidence",
    "acbo_envs.graph.elementwise": "acbo_envs._elementwise",
    "acbo_envs.graph.graph": "acbo_envs.graph",
}
# The exported classes whose module was absorbed by another, or split.
_ABSORBED = {
    "CCBOMW": "acbo_agents.c_cbo_mw",
    "DCBOMW": "acbo_agents.d_cbo_mw",
    "DGPMW": "acbo_agents.d_cbo_mw",
    "Finding": "acbo_agents.answers._check",
    "Lemma1": "acbo_agents.schedules",
    "Report": "acbo_agents.answers._check",
    "StackelUCB": "acbo_agents.stackel_ucb",
}


def name_in_keys(module: str, name: str = "") -> str:
    """Return what the keys of stored runs call a module, or that of the class ``name``."""
    if name in _ABSORBED and module.startswith("acbo_agents."):
        return _ABSORBED[name]
    if module in _NAMES_IN_KEYS:
        return _NAMES_IN_KEYS[module]
    last = _LAST.get(module, [module])[0]
    return _NAMES_IN_KEYS.get(last, last)


def old_attribute(module: str, name: str) -> Any:
    """What a module once had under this name: something since renamed, or a module since moved."""
    if new := RENAMED.get(module, {}).get(name):
        return resolve_name(new if ":" in new else f"{module}:{new}")
    if "__path__" in vars(sys.modules[module]) and f"{module}.{name}" in MOVED:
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
        is_package = name == "acbo_agents.models.fitted"
        return ModuleSpec(name, self, is_package=is_package) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        if hasattr(module, "__path__"):  # its modules have rows of their own
            _serve_old_attributes(module)
            return
        heirs = [import_module(path) for path in MOVED[module.__name__]]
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
