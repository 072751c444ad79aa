"""The same command gives the same results, whoever runs it and whatever interrupts it."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

from acbo_bench import GameSpec, Study, load_results, run_study
from forked import run_acbo

AGENTS = """
import os, pathlib, time
import numpy as np

class Gated:
    '''Random play, from NumPy's global stream. Seed 2 obeys the files that the test lays out.'''

    def __init__(self, env, seed):
        self.levels, orders = env.action_space.nvec, pathlib.Path(os.environ["ORDERS"])
        while seed == 2 and (orders / "wait").exists():
            (orders / "waiting").touch()
            time.sleep(0.05)
        if seed == 2 and (orders / "die").exists():
            (orders / "die").unlink()
            os._exit(9)

    def act(self, observation):
        return np.random.randint(self.levels)

    def observe(self, *feedback):
        pass

def broken(env, seed):
    return 1 / 0

def crashing(env, seed):
    os._exit(3)
"""
BENCH = ["bench", "--env", "ACBO/Alpine-Penny-v0", "--horizon", "10", "--seeds", "3"]
BENCH += ["--agent", "cbo-mw", "--agent", "mine:Gated"]
COMMAND = [sys.executable, "-P", "-m", "acbo_bench", *BENCH]


@pytest.fixture(autouse=True)
def agents(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(AGENTS)
    monkeypatch.setenv("ORDERS", str(tmp_path))


@pytest.fixture(scope="module")
def assert_undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "mine.py").write_text(AGENTS)
    with patch.dict(os.environ, ORDERS=str(folder)):
        status, printed = run_acbo([*BENCH, "--jobs", "1"], folder)
    assert status == 0, printed

    def check(results):
        expected = load_results(folder / "results")
        pd.testing.assert_frame_equal(load_results(results), expected, check_exact=True)
        assert (results / "summary.csv").read_text() == (folder / "results/summary.csv").read_text()

    return check


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(os.name != "posix", reason="it signals a process group")
@pytest.mark.parametrize(("how", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
@pytest.mark.slow
def test_an_interrupted_study_resumes(acbo, tmp_path, assert_undisturbed, how, status):
    results = tmp_path / "results"
    (tmp_path / "wait").touch()
    with subprocess.Popen(
        [*COMMAND, "--jobs", "2"],
        cwd=tmp_path,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            wait_for(lambda: (tmp_path / "waiting").exists() and len(stamps(results)) == 5)
        finally:
            os.killpg(process.pid, getattr(signal, how))
    assert process.returncode == status
    finished = stamps(results)
    (tmp_path / "wait").unlink()
    assert "5 of 6 runs already" in acbo(*BENCH, "--jobs", 1)
    assert finished.items() <= stamps(results).items()
    assert_undisturbed(results)


@pytest.mark.slow
def test_a_full_disk_and_a_truncated_file_lose_nothing(acbo, tmp_path, assert_undisturbed):
    resource, results = pytest.importorskip("resource"), tmp_path / "results"
    acbo(*BENCH, "--jobs", 2)
    assert_undisturbed(results)
    finished = stamps(results)
    victim, _ = finished.popitem()
    victim.write_bytes(victim.read_bytes()[:200])

    def nearly_full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    printed = acbo(*BENCH, "--jobs", 1, status=2, preexec_fn=nearly_full)
    assert "is damaged" in printed and "Free some space" in printed and "Traceback" not in printed
    assert stamps(results) == finished and not list(results.rglob("*.tmp"))
    assert "5 of 6 runs already" in acbo(*BENCH, "--jobs", 1)
    assert_undisturbed(results)


def test_a_read_only_folder_is_refused_before_any_run(tmp_path, monkeypatch):
    def refuse(*arguments, **options):  # permissions would not stop root
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(OSError, match=r"Read-only file system\. Nothing already saved is lost"):
        run_study(Study([GameSpec("ACBO/Alpine-Penny-v0")]), tmp_path / "out", jobs=1)


@pytest.mark.slow
def test_failing_agents_are_reported_while_the_rest_finish(acbo, tmp_path):
    agents = ["--agent", "mine:broken", "--agent", "mine:crashing", "--agent", "random"]
    printed = acbo(*BENCH[:5], "--seeds", 1, *agents, "--jobs", 2, status=1)
    assert "ZeroDivisionError" in printed and "return 1 / 0" in printed
    assert "mine:crashing" in printed and "worker process died" in printed
    assert pd.read_csv(tmp_path / "results" / "summary.csv").agent.tolist() == ["random"]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results_though_a_worker_dies(
    acbo, tmp_path, tmp_path_factory, assert_undisturbed, monkeypatch
):
    from distributed import LocalCluster

    # The workers start elsewhere, so the agent's module and the city's file have to travel.
    monkeypatch.chdir(tmp_path_factory.mktemp("cluster"))
    (tmp_path / "die").touch()
    trips = "start_time,start_lat,start_lon,end_lat,end_lon\n2024-01-02 08:00,50,8,50,8\n"
    (tmp_path / "trips.csv").write_text(trips)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        scheduler = "--scheduler", cluster.scheduler_address
        acbo(*BENCH, *scheduler)
        acbo(
            "bench",
            "--trips",
            "trips.csv",
            "--depots",
            1,
            "--seeds",
            1,
            "--out",
            "city",
            *scheduler,
        )
    assert not (tmp_path / "die").exists()
    assert_undisturbed(tmp_path / "results")
    assert load_results(tmp_path / "city").reward.tolist() == [1] * 6
