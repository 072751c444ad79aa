"""Runs a study into a result store, skipping what is there already."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TimeRemainingColumn

from acbo_bench.kinds import hindsight
from acbo_bench.kinds.table import Network
from acbo_bench.running import cluster, sweep
from acbo_bench.running.games import PreparedGame, prepare_game
from acbo_bench.running.jobs import Job, jobs_for
from acbo_bench.running.local import Executor, run_locally
from acbo_bench.studies import labels, store
from acbo_bench.studies.store import Entry
from acbo_bench.studies.study import AgentSpec, Study
from acbo_envs.graph import AcboValueError


@dataclass
class Outcome:
    """The results and failures of a study.

    Attributes:
        runs, references, games: The study's records, whether new or found in the store.
        tuning: Each swept setting's score.
        failures: Each failed job with its traceback.
        reused: How many of ``runs`` were found in the store.
    """

    runs: list[Entry] = field(default_factory=list)
    references: list[Entry] = field(default_factory=list)
    games: list[Entry] = field(default_factory=list)
    tuning: list[Mapping[str, Any]] = field(default_factory=list)
    failures: list[tuple[Job, str]] = field(default_factory=list)
    reused: int = 0


def run_study(
    study: Study,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    worker_timeout: float = cluster.WORKER_TIMEOUT,
    progress: bool = False,
    references: bool = True,
) -> Outcome:
    """Run whatever ``out`` does not hold yet.

    Args:
        jobs: Local worker processes; all cores unless given.
        scheduler: The address of a Dask scheduler, to run there instead.
        worker_timeout: How many seconds to wait there for a new worker once the last has gone.
        references: Whether to run the reference players too, such as random play.
    """
    if jobs is not None and scheduler is not None:
        raise AcboValueError(
            "--jobs is for local runs, and a cluster has its own workers; pass one."
        )
    folder = Path(out)
    outcome = Outcome()
    games = [prepare_game(game) for game in study.games]
    plan = partial(_plan, games, announce=study.announce, usual=attrgetter("agents"))
    trials = [
        [(tried, plan([tried], study.tuning_seeds)) for tried in sweep.candidates(agent)]
        for agent in study.agents
    ]
    plan(study.agents, study.seeds)  # validate everything before anything is written
    store.require_writable(folder)
    outcome.games = [_stored_description(game, folder / "games") for game in games]
    local = nullcontext(partial(run_locally, workers=jobs))
    with local if scheduler is None else cluster.connect(scheduler, worker_timeout) as executor:
        complete = partial(_complete, executor=executor, outcome=outcome, progress=progress)
        tuning = [job for trial in trials for _, planned in trial for job in planned]
        records, _ = complete(tuning, folder / "tuning")
        agents = []
        for agent, trial in zip(study.agents, trials, strict=True):
            best, scores = sweep.choose(trial, records) if trial else (agent, [])
            agents += [best] if best else []
            outcome.tuning += scores
        if agents or not study.agents:
            planned = plan(agents, study.seeds)
            labels.remember(folder, [{"settings": j.settings, "labels": j.labels} for j in planned])
            outcome.runs, outcome.reused = complete(planned, folder / "runs")
            planned = plan((), study.seeds, usual=attrgetter("references")) if references else []
            outcome.references, _ = complete(planned, folder / "references")
    return outcome


def _stored_description(game: PreparedGame, folder: Path) -> Entry:
    """Describing a city takes a search, so that is done once for each release."""
    description = store.find(folder, game.settings)
    if description is None or description.get("version") != version("acbo"):
        description = game.description() | {"version": version("acbo")}
        store.write(folder, description)
    return description


def _plan(
    games: Sequence[PreparedGame],
    agents: Sequence[AgentSpec],
    seeds: Sequence[int],
    announce: bool,
    usual: Callable[[Network], Callable[[Any], Sequence[str]]],
) -> list[Job]:
    return [
        job
        for game_rank, game in enumerate(games)
        for agent_rank, agent in enumerate(
            agents or map(AgentSpec, usual(game.kind)(game.env.unwrapped))
        )
        for job in jobs_for(game, agent, seeds, announce, (game_rank, agent_rank))
    ]


def _complete(
    jobs: Sequence[Job], folder: Path, *, executor: Executor, outcome: Outcome, progress: bool
) -> tuple[list[Entry], int]:
    """Run the jobs that ``folder`` lacks. Return all records in order, and how many were reused."""
    unique: dict[str, Job] = {}
    for job in jobs:
        unique.setdefault(store.digest(job.settings), job)
    records = {key: store.find(folder, job.settings) for key, job in unique.items()}
    missing = [key for key, record in records.items() if record is None]
    reused = len(records) - len(missing)
    searches = {key: search for key in missing if (search := unique[key].search)}
    found = {}
    if searches:
        options: dict[str, Any] = {"executor": executor, "outcome": outcome, "progress": progress}
        done, _ = _complete(list(searches.values()), folder.parent / "hindsight", **options)
        by_search = {store.digest(record["settings"]): record for record in done}
        found = {key: by_search.get(store.digest(job.settings)) for key, job in searches.items()}
        # Skip runs whose search failed, as they would have no regret. A rerun retries them.
        missing = [key for key in missing if key not in found or found[key]]
    bar = Progress(
        "{task.description}",
        BarColumn(),
        "{task.completed}/{task.total}",
        TimeRemainingColumn(),
        console=Console(stderr=True),
        disable=not (progress and missing),
    )
    with bar, closing(executor([unique[key] for key in missing])) as results:
        task = bar.add_task(folder.name, total=len(records), completed=len(records) - len(missing))
        for index, result in results:
            job = unique[missing[index]]
            if "traceback" in result:
                outcome.failures.append((job, result["traceback"]))
            else:
                record = {"settings": job.settings, "labels": job.labels} | result
                if best := found.get(missing[index]):
                    record = hindsight.with_regrets(record, best)
                store.write(folder, record)
                records[missing[index]] = record
            bar.advance(task)
    finished = [record | {"labels": unique[k].labels} for k, record in records.items() if record]
    return finished, reused
