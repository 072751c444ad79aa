"""Benchmarks: describe a study, run it, and read its results."""

from acbo_bench.runner import run_study
from acbo_bench.study import AgentSpec, GameSpec, Study
from acbo_bench.study_file import read_study
from acbo_bench.tables import load_results

__all__ = ["AgentSpec", "GameSpec", "Study", "load_results", "read_study", "run_study"]
