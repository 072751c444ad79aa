"""Runs jobs on a Dask cluster. Games and agents travel over the network, and so do results."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

from acbo_bench import plugins
from acbo_bench.jobs import Job, execute
from acbo_bench.local import CRASHED, Executor, Outcomes
from acbo_bench.store import Record

# Runs set process-wide seeds and thread limits, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs Dask: pip install ".[dask]" in the checkout.') from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers yet; waiting for one.", stacklevel=1)
        yield partial(_run_on, client)


def _run_on(client: Any, jobs: Sequence[Job]) -> Outcomes:
    from distributed import KilledWorker, as_completed

    submit = partial(client.submit, pure=False)
    run = partial(_run, version("acbo"), plugins.local_sources())
    games, futures = {}, {}
    for index, job in enumerate(jobs):
        game, *rest = job.arguments
        if game not in games:
            # A task, not scattered data: the scheduler can make it again if a worker dies.
            with warnings.catch_warnings(action="ignore"):  # that it is large
                games[game] = submit(bytes, game)
        futures[submit(run, games[game], *rest)] = index
    for future in as_completed(futures, loop=client.loop):
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = CRASHED
        except Exception as error:
            raise OSError(
                f"The cluster failed: {error!r}. Finished runs are saved; check that every worker "
                "has acbo installed, and run the same command again."
            ) from error
        yield futures[future], outcome


def _run(expected_version: str, sources: dict[str, bytes], *arguments: Any) -> Record:
    if version("acbo") != expected_version:
        raise RuntimeError(f"a worker has acbo {version('acbo')}, not {expected_version}")
    with _ONE_AT_A_TIME:
        plugins.install_sources(sources)
        return execute(*arguments)
