"""Windows and Intel Macs, mocked, and a Dask scheduler on this machine."""

import errno
import os
import subprocess
import sys
import tomllib
import types
from contextlib import contextmanager
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest
import typer.core
from packaging.requirements import Requirement

from acbo_agents.data.files import write_atomically
from acbo_bench import AgentSpec, GameSpec, Study, cli, run_study
from acbo_bench.formats.writing import write_together
from acbo_bench.running.games import _content_hashes
from helpers import run

GAME = "ACBO/Dropwave-Penny-v0"
STUDY = Study([GameSpec(GAME, {"horizon": 3})], [AgentSpec("random")], range(1))
SCHEDULER = """
import asyncio, os, sys
sys.modules.update(acbo_bench=None, acbo_envs=None, acbo_agents=None)
from distributed import Scheduler

async def main():
    async with Scheduler(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0") as own:
        print(own.address, flush=True)
        while not (own.tasks and sys.argv[1] == "dies"):
            await asyncio.sleep(0.1)
        os._exit(1)

asyncio.run(main())
"""
WORKER = """
import asyncio, sys
from distributed import Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], nthreads=1, **local) as own:
        print(flush=True)
        await own.finished()

asyncio.run(main())
"""


def test_windows_arguments_are_expanded(tmp_path, monkeypatch):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).touch()
    seen = []
    monkeypatch.setattr(typer.core, "os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(
        "acbo_bench.commands.city.show_city", lambda options, _: seen.append(options)
    )
    monkeypatch.setattr("warnings.showwarning", None)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "argv", ["acbo", "city", "--traceback", "~/*.csv"])
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    assert sorted(seen[0]["trips"]) == [tmp_path / "a.csv", tmp_path / "b.csv"]


def test_a_tables_hash_is_the_same_on_windows(monkeypatch):
    table = pd.DataFrame({"a": [1, 2]})
    here = _content_hashes(table)
    monkeypatch.setattr(os, "linesep", "\r\n")
    assert _content_hashes(table) == here


@pytest.mark.parametrize(
    "write", [write_atomically, lambda path, text: write_together(path.parent, {path.name: text})]
)
@pytest.mark.parametrize("number", [errno.EACCES, errno.ENOSPC])
def test_an_open_file_is_told_from_a_full_disk(tmp_path, monkeypatch, write, number):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(OSError) as caught:
        write(tmp_path / "summary.csv", "text")
    full = number == errno.ENOSPC
    assert ("Free some space" in str(caught.value), "Excel" in str(caught.value)) == (
        full,
        not full,
    )


@pytest.mark.parametrize(
    ("system", "machine", "has_torch"),
    [
        ("darwin", "x86_64", False),
        ("darwin", "arm64", True),
        ("linux", "x86_64", True),
        ("win32", "AMD64", True),
    ],
)
def test_torch_is_a_dependency_wherever_it_exists(system, machine, has_torch):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    place = {"sys_platform": system, "platform_machine": machine}
    needs = map(Requirement, project["project"]["dependencies"])
    assert any(n.name == "torch" and n.marker.evaluate(place) for n in needs) == has_torch


def test_without_torch_only_the_neural_oracle_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    env = gym.make(GAME, horizon=3)
    assert len(run(env, "cbo-mw").rewards) == 3
    with pytest.raises(ValueError, match=r'needs torch.*oracle="interval"'):
        run(env, "cbo-mw", oracle="neural")


@contextmanager
def started(program, argument):
    """Yields the first line that it prints."""
    pytest.importorskip("distributed")
    command = [sys.executable, "-c", program, argument]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.slow
def test_a_dask_scheduler_needs_no_acbo(tmp_path):
    with started(SCHEDULER, "lives") as address, started(WORKER, address):
        outcome = run_study(STUDY, tmp_path, scheduler=address)
    assert len(outcome.runs) == 1 and not outcome.failures


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*has no workers yet")
def test_a_dask_scheduler_that_dies_is_named(tmp_path):
    dask = pytest.importorskip("dask")
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "5s"}),
        started(SCHEDULER, "dies") as address,
        pytest.raises(OSError, match=r"scheduler has gone\. Finished runs are saved"),
    ):
        run_study(STUDY, tmp_path, scheduler=address)
