"""What ``acbo bench`` does, once its flags are read."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

import acbo_envs
from acbo_bench.commands import outputs
from acbo_bench.commands.claims import show_claims
from acbo_bench.commands.terminal import console
from acbo_bench.formats.writing import Files, replace_outputs
from acbo_bench.running.runner import Outcome, run_study
from acbo_bench.studies import paper
from acbo_bench.studies.study import AgentSpec, GameSpec, Study
from acbo_bench.studies.study_file import read_study
from acbo_envs.graph import counted

# The parts of the paper whose claims a shipped study can judge.
_CLAIMS = {"paper": paper.PARTS, "function-networks": ["printed"], "mobility": [paper.CITY]}


def shipped_name(file: str | None) -> str:
    """Return the shipped study's name, or "" if there is none or a file has that name."""
    return file if file and not Path(file).is_file() else ""


def chosen_study(
    file: str | None, usual_id: str | None, env_ids: Sequence[str], agent_names: Sequence[str]
) -> Study:
    """Return the study, narrowed by the flags. What they select keeps its settings in the file."""
    usual = [usual_id] if usual_id else acbo_envs.NETWORK_IDS
    if shipped_name(file) == "paper":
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
    name = shipped_name(file)
    parts = paper.parts(study) if name == "paper" else {"": study}
    outcomes: list[Outcome] = []
    files: Files = {}
    verdicts: list[str] = []
    for part, own in parts.items():
        if part:
            console().print(f"\nPart {len(outcomes) + 1} of {len(parts)}: {part}", style="bold")
        outcomes.append(outcome := complete(own, out, **where))
        if outcome.runs:
            tables, sentences = outputs.show(outcome, console())
            files |= {Path(part, name).as_posix(): content for name, content in tables.items()}
            verdicts += [f"{part}: {sentence}" if part else sentence for sentence in sentences]
    if name in _CLAIMS:
        runs = [entry for outcome in outcomes for entry in outcome.runs]
        files |= show_claims(runs, _CLAIMS[name], name, console())
    return finish(outcomes, out, files, verdicts)


def complete(study: Study, out: Path, **where: Any) -> Outcome:
    """Run what is missing, and report what was reused and what failed."""
    try:
        outcome = run_study(study, out, progress=True, **where)
    except KeyboardInterrupt:
        console(stderr=True).print("Stopped. Finished runs are saved; the same command resumes.")
        raise typer.Exit(130) from None
    if outcome.reused:
        console().print(
            f"{outcome.reused} of {counted(len(outcome.runs), 'run')} already in {out}."
        )
    if outcome.failures:
        outputs.print_failures(outcome, console(stderr=True))
    return outcome


def finish(outcomes: Sequence[Outcome], out: Path, files: Files, verdicts: Sequence[str]) -> int:
    """Write the files, say who won and where they are, and return the exit status."""
    failed = sum(len(outcome.failures) for outcome in outcomes)
    if files:
        replace_outputs(out, files)
        console().print("", *verdicts, sep="\n", style="bold")
        if failed:
            console().print(f"That is without {counted(failed, 'failed run')}; see above.")
        places = dict.fromkeys(re.sub("/.*", "/", name) for name in sorted(files))
        console().print(f"Wrote {', '.join(places)} to {out}")
    return 1 if failed else 0
