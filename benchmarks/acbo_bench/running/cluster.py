"""Runs jobs on a Dask cluster. Games and agents travel over the network, and so do results."""

import asyncio
import operator
import pickle
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any

from acbo_bench.running.jobs import Job, execute
from acbo_bench.running.local import CRASHED, Executor, Outcomes
from acbo_bench.studies.store import Entry
from acbo_envs.graph import AcboValueError

WORKER_TIMEOUT = 60.0
# Runs set process-wide seeds and thread limits, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def connect(address: str, worker_timeout: float = WORKER_TIMEOUT) -> Iterator[Executor]:
    """Yield an executor, which waits ``worker_timeout`` seconds once the last worker has gone."""
    try:
        from distributed import Client
    except ImportError:
        raise AcboValueError(
            '--scheduler needs Dask: pip install ".[dask]" in the checkout.'
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    try:
        if not _has_workers(client):
            warnings.warn(f"{address} has no workers yet; waiting for one.", stacklevel=1)
        yield partial(_run_on, client, _Watch(client, worker_timeout))
    finally:
        with suppress(OSError):  # closing talks to the scheduler, which may be gone
            client.close()


def _has_workers(client: Any) -> bool:
    """Raise if the scheduler does not answer."""
    with suppress(OSError, CancelledError, RuntimeError):
        if client.status == "running":
            return bool(client.nthreads())
    raise OSError(
        "The cluster's scheduler has gone. Finished runs are saved. Start it again, and run the "
        "same command with its address."
    )


class _Watch:
    """Times out once all workers have gone. The first has no limit, as it may sit in a queue."""

    def __init__(self, client: Any, timeout: float) -> None:
        self._client = client
        self._timeout = timeout
        self._last_seen = time.monotonic() if _has_workers(client) else None
        self._warned = False

    def check(self) -> None:
        if _has_workers(self._client):
            self._last_seen = time.monotonic()
            self._warned = False
        if self._last_seen is None:
            return
        if (alone := time.monotonic() - self._last_seen) > max(self._timeout, 1):
            raise OSError(
                f"The cluster has had no worker for {alone:.0f} s. Finished runs are saved. Start "
                "workers and run the same command again; --worker-timeout waits longer."
            )
        if alone > 5 and not self._warned:
            self._warned = True
            warnings.warn(f"No worker is left; waiting {self._timeout:g} s for one.", stacklevel=1)


def _run_on(client: Any, watch: _Watch, jobs: Sequence[Job]) -> Outcomes:
    # Dask fails every task that a dead worker held, so retry those one at a time.
    suspects = []
    for index, outcome in _outcomes(client, watch, dict(enumerate(jobs))):
        if outcome is CRASHED:
            suspects.append(index)
        else:
            yield index, outcome
    for index in suspects:
        yield from _outcomes(client, watch, {index: jobs[index]})


def _outcomes(client: Any, watch: _Watch, jobs: Mapping[int, Job]) -> Outcomes:
    from distributed import KilledWorker, as_completed

    submit = partial(client.submit, pure=False)
    run = partial(_run, version("acbo"))
    games = {}
    futures = {}
    for index, job in jobs.items():
        if client.status != "running":
            watch.check()
        game, *rest = job.arguments
        if game not in games:
            # Submit it instead of scattering it, so that Dask can restore it if a worker dies.
            with warnings.catch_warnings(action="ignore"):  # Dask warns of large tasks
                games[game] = submit(bytes, game)
        # The scheduler unpickles every task, so ours travel as bytes, and it needs no acbo.
        task = submit(pickle.loads, pickle.dumps(partial(run, rest)))
        futures[submit(operator.call, task, games[game])] = index
    finished = as_completed(futures, loop=client.loop)
    while not finished.is_empty():
        if not finished.has_ready():
            watch.check()
            time.sleep(0.1)
            continue
        future = next(finished)
        try:
            outcome = future.result(timeout=60)
        except KilledWorker:
            outcome = CRASHED
        except TimeoutError:  # the worker that held the result died, and Dask recomputes it
            watch.check()
            finished.add(future)
            continue
        except (Exception, asyncio.CancelledError) as error:
            watch.check()
            raise OSError(
                f"The cluster failed: {error!r}. Finished runs are saved; check that every worker "
                "has acbo installed, and run the same command again."
            ) from error
        yield futures[future], outcome


def _run(expected_version: str, rest: Sequence[Any], game: bytes) -> Entry:
    if version("acbo") != expected_version:
        raise RuntimeError(f"a worker has acbo {version('acbo')}, not {expected_version}")
    with _ONE_AT_A_TIME:
        return execute(game, *rest)
