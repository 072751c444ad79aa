"""What ``acbo bench`` does, once its flags are read."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import acbo_envs
from acbo_bench.commands import outputs
from acbo_bench.commands.terminal import console
from acbo_bench.running.runner import run_study
from acbo_bench.studies.study import AgentSpec, GameSpec, Study
from acbo_bench.studies.study_file import read_study
from acbo_envs.graph import counted


def chosen_study(
    file: str | None, usual_id: str | None, env_ids: Sequence[str], agent_names: Sequence[str]
) -> Study:
    """Flags narrow a study file: what they name keeps its settings from there."""
    usual = [usual_id] if usual_id else acbo_envs.NETWORK_IDS
    study = read_study(file) if file else Study([GameSpec(env_id) for env_id in usual])
    games: list[GameSpec] = []
    for env_id in env_ids:
        games += [game for game in study.games if game.id == env_id] or [GameSpec(env_id)]
    agents: list[AgentSpec] = []
    for name in agent_names:
        agents += [agent for agent in study.agents if agent.name == name] or [AgentSpec(name)]
    return replace(study, games=games or study.games, agents=agents or study.agents)


def run(study: Study, out: Path, **where: Any) -> int:
    """Run the study, show it, and return the exit status. ``where`` is for ``run_study``."""
    try:
        outcome = run_study(study, out, progress=True, **where)
    except KeyboardInterrupt:
        console(stderr=True).print("Stopped. Finished runs are saved; the same command resumes.")
        return 130
    if outcome.reused:
        console().print(
            f"{outcome.reused} of {counted(len(outcome.runs), 'run')} already in {out}."
        )
    if outcome.failures:
        outputs.print_failures(outcome, console(stderr=True))
    if outcome.runs:
        outputs.write_outputs(outcome, out, console())
    return 1 if outcome.failures else 0
