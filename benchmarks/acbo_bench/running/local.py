"""Runs jobs on this machine's cores."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any

import psutil
from joblib import Parallel, cpu_count, delayed, parallel_config

from acbo_bench.running.jobs import Job, execute
from acbo_bench.studies.store import Entry

Outcomes = Generator[tuple[int, Entry], None, None]
Executor = Callable[[Sequence[Job]], Outcomes]

CRASHED = {"traceback": "The worker process died: a crash in the agent, or too little memory."}


def run_locally(jobs: Sequence[Job], workers: int | None = None) -> Outcomes:
    """Yield each job's index and outcome as it finishes. One worker means this process."""
    waiting = dict(enumerate(jobs))
    workers = workers or cpu_count()
    while waiting:
        try:
            for index, outcome in _pool(waiting, workers):
                del waiting[index]
                yield index, outcome
        except BrokenExecutor:
            # A dead worker takes the pool with it. The culprit is among the first jobs left, so
            # those run one at a time.
            for index in list(waiting)[:workers]:
                try:
                    yield from _pool({index: waiting.pop(index)}, workers)
                except BrokenExecutor:
                    yield index, CRASHED


def _pool(jobs: dict[int, Job], workers: int) -> Outcomes:
    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(
            workers,
            return_as="generator_unordered",
            batch_size=1,
            initializer=_follow_parent,
            initargs=(os.getpid(), sys.path[:]),
        )
    outcomes = parallel([delayed(_run)(index, *job.arguments) for index, job in jobs.items()])
    try:
        for outcome in outcomes:  # noqa: UP028  (`yield from` would close it before `finally`)
            yield outcome
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib's advice on cancelled tasks
            outcomes.close()


def _run(index: int, *arguments: Any) -> tuple[int, Entry]:
    return index, execute(*arguments)


def _follow_parent(parent: int, import_path: list[str]) -> None:
    """Set up a worker: use the parent's import path, ignore Ctrl-C, and exit if the parent dies."""
    sys.path[:] = import_path

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
