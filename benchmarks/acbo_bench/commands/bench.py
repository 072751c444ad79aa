"""What ``acbo bench`` does, once its flags are read."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import acbo_envs
from acbo_bench.commands import outputs
from acbo_bench.commands.claims import show_claims
from acbo_bench.commands.terminal import console
from acbo_bench.running.runner import Outcome, run_study
from acbo_bench.studies import paper
from acbo_bench.studies.study import AgentSpec, GameSpec, Study
from acbo_bench.studies.study_file import read_study
from acbo_envs.graph import counted

# The parts of the paper whose claims a shipped study can judge.
_CLAIMS = {"paper": paper.PARTS, "function-networks": ["printed"], "mobility": [paper.CITY]}


def _shipped_name(file: str | None) -> str:
    """Return the shipped study's name, or "" if there is none or a file has that name."""
    return file if file and not Path(file).is_file() else ""


def chosen_study(
    file: str | None, usual_id: str | None, env_ids: Sequence[str], agent_names: Sequence[str]
) -> Study:
    """Return the study, narrowed by the flags. What they select keeps its settings in the file."""
    usual = [usual_id] if usual_id else acbo_envs.NETWORK_IDS
    if _shipped_name(file) == "paper":
        study = paper.whole()
    else:
        study = read_study(file) if file else Study([GameSpec(env_id) for env_id in usual])
    games: list[GameSpec] = []
    for env_id in env_ids:
        games += [game for game in study.games if game.id == env_id] or [GameSpec(env_id)]
    agents: list[AgentSpec] = []
    for name in agent_names:
        agents += [agent for agent in study.agents if agent.name == name] or [AgentSpec(name)]
    return replace(study, games=games or study.games, agents=agents or study.agents)


def run(study: Study, out: Path, file: str | None = None, **where: Any) -> int:
    """Run the study, show it, and return the exit status. ``where`` is for ``run_study``.

    The parts of the paper share the store in ``out``. Each has a folder there for its tables.
    """
    name = _shipped_name(file)
    parts = paper.parts(study) if name == "paper" else {"": study}
    outcomes: list[Outcome] = []
    for part, own in parts.items():
        if part:
            console().print(f"\nPart {len(outcomes) + 1} of {len(parts)}: {part}", style="bold")
        try:
            outcomes.append(run_study(own, out, progress=True, **where))
        except KeyboardInterrupt:
            console(stderr=True).print(
                "Stopped. Finished runs are saved; the same command resumes."
            )
            return 130
        _show(outcomes[-1], out, out / part)
    if name in _CLAIMS:
        runs = [entry for outcome in outcomes for entry in outcome.runs]
        show_claims(runs, _CLAIMS[name], name, out, console())
    return 1 if any(outcome.failures for outcome in outcomes) else 0


def _show(outcome: Outcome, out: Path, tables: Path) -> None:
    if outcome.reused:
        console().print(
            f"{outcome.reused} of {counted(len(outcome.runs), 'run')} already in {out}."
        )
    if outcome.failures:
        outputs.print_failures(outcome, console(stderr=True))
    if outcome.runs:
        outputs.write_outputs(outcome, tables, console())
