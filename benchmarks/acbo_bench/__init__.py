"""Describes a study, runs it and reads its results; it may import the games and the agents."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from acbo_bench.studies.study import AgentSpec, GameSpec, Study

if TYPE_CHECKING:
    from acbo_bench.reports.comparison import compare
    from acbo_bench.reports.regret_figures import plot_regret
    from acbo_bench.reports.tables import load_results
    from acbo_bench.running.runner import Outcome, run_study
    from acbo_bench.studies.study_file import read_study
    from acbo_envs import __version__
    from acbo_envs.mobility.city import City, load_city
    from acbo_envs.mobility.planning import FleetPlan, plan_fleet

__all__ = [
    "AgentSpec",
    "City",
    "FleetPlan",
    "GameSpec",
    "Outcome",
    "Study",
    "__version__",
    "compare",
    "load_city",
    "load_results",
    "plan_fleet",
    "plot_regret",
    "read_study",
    "run_study",
]

# These take seconds to import, so each is imported when it is first used.
_LAZY_IMPORTS = {
    "City": "acbo_envs.mobility.city",
    "FleetPlan": "acbo_envs.mobility.planning",
    "Outcome": "acbo_bench.running.runner",
    "__version__": "acbo_envs",
    "compare": "acbo_bench.reports.comparison",
    "load_city": "acbo_envs.mobility.city",
    "load_results": "acbo_bench.reports.tables",
    "plan_fleet": "acbo_envs.mobility.planning",
    "plot_regret": "acbo_bench.reports.regret_figures",
    "read_study": "acbo_bench.studies.study_file",
    "run_study": "acbo_bench.running.runner",
}


class _OldPathsOnDemand:
    """Resolves old module paths. Their table imports the games, so it loads only when needed."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        ours = name.startswith(f"{__name__}.")
        return import_module("acbo_envs.moved").FINDER.find_spec(name) if ours else None


sys.meta_path.insert([*sys.meta_path, PathFinder].index(PathFinder) + 1, _OldPathsOnDemand())

if not TYPE_CHECKING:  # or a type checker would accept any misspelt attribute

    def __getattr__(name: str) -> Any:
        if name in _LAZY_IMPORTS:
            return getattr(import_module(_LAZY_IMPORTS[name]), name)
        if name.startswith("_") or not name.isidentifier() or not find_spec(f"{__name__}.{name}"):
            raise AttributeError(f"module 'acbo_bench' has no attribute {name!r}")
        return import_module(f"{__name__}.{name}")
