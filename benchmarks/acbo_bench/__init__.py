"""Benchmarks and fleet plans: describe a study, run it, and read its results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from acbo_bench.study import AgentSpec, GameSpec, Study

if TYPE_CHECKING:
    from acbo_bench.planning import FleetPlan, plan_fleet
    from acbo_bench.runner import Outcome, run_study
    from acbo_bench.study_file import read_study
    from acbo_bench.tables import load_results
    from acbo_envs import __version__
    from acbo_envs.mobility.city import City, load_city

__all__ = [
    "AgentSpec",
    "City",
    "FleetPlan",
    "GameSpec",
    "Outcome",
    "Study",
    "__version__",
    "load_city",
    "load_results",
    "plan_fleet",
    "read_study",
    "run_study",
]

# These take seconds to import, so each is imported when it is first used.
_HOMES = {
    "City": "acbo_envs.mobility.city",
    "FleetPlan": "acbo_bench.planning",
    "Outcome": "acbo_bench.runner",
    "__version__": "acbo_envs",
    "load_city": "acbo_envs.mobility.city",
    "load_results": "acbo_bench.tables",
    "plan_fleet": "acbo_bench.planning",
    "read_study": "acbo_bench.study_file",
    "run_study": "acbo_bench.runner",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'acbo_bench' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
