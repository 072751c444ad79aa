"""A stored run belongs to the code that played it, under the label it was last given."""

import importlib
import os
import shutil
import subprocess
import sys
import threading
import time

import pandas as pd
import psutil
import pytest

from acbo_bench import AgentSpec, GameSpec, Study, load_results, run_study
from acbo_bench.formats.text import as_latex
from acbo_bench.running import objects, sources

GAME = "ACBO/Alpine-Penny-v0"
AGENT = """
{top}
class Fixed:
    def __init__(self, env, seed): pass
    def observe(self, *feedback): pass
    def act(self, observation):
        {inner}
        return [LEVEL] * 3
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield
    for name in ("mine", "foe", "parts", "parts.level"):
        sys.modules.pop(name, None)


def write(path, text):
    """With one time stamp for all versions, so that cached bytecode looks fresh."""
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    os.utime(path, (1e9, 1e9))


def first(part, agent="random", label=None, jobs=1, **options):
    study = Study([GameSpec(GAME, {"horizon": 2} | options)], [AgentSpec(agent, label=label)], [0])
    outcome = run_study(study, "out", jobs=jobs)
    assert not outcome.failures, outcome.failures[0][1]
    return outcome.runs[0]["rounds"][part][0][0], outcome.reused


@pytest.mark.parametrize(
    ("top", "inner", "jobs"),
    [
        ("LEVEL = {level}", "", 1),
        ("from parts.level import LEVEL", "", 2),
        ("", "from parts import level; LEVEL = level.LEVEL", 1),
        ("import importlib", "LEVEL = importlib.import_module('parts.level').LEVEL", 2),
    ],
)
@pytest.mark.slow
def test_an_edit_is_played_while_python_stays_open(tmp_path, top, inner, jobs):
    for level, reused in [(1, 0), (2, 0), (2, 1), (1, 1)]:
        write(tmp_path / "mine.py", AGENT.format(top=top.format(level=level), inner=inner))
        write(tmp_path / "parts" / "level.py", f"LEVEL = {level}")
        importlib.invalidate_caches()
        importlib.import_module("mine")
        assert first("actions", "mine:Fixed", jobs=jobs) == (level, reused)


def test_two_agents_that_share_an_edited_module_both_see_the_edit(tmp_path):
    for name in ("mine", "foe"):
        write(tmp_path / f"{name}.py", AGENT.format(top="from parts import LEVEL", inner=""))
    for level in (1, 2):
        write(tmp_path / "parts.py", f"LEVEL = {level}")
        assert first("actions", "mine:Fixed") == first("actions", "foe:Fixed") == (level, 0)


@pytest.mark.slow
def test_an_edited_adversary_is_played_in_a_new_process(tmp_path):
    program = f"""
import foe
from acbo_bench import *
game = GameSpec({GAME!r}, dict(horizon=2, adversary=foe.foe))
outcome = run_study(Study([game], [AgentSpec("random")], [0]), "out", jobs=1)
print(outcome.runs[0]["rounds"]["adversary_actions"][0][0], outcome.reused)
"""
    for level, reused in [(1, 0), (2, 0), (2, 1)]:
        source = f"LEVELS = {{'a', 'b'}}\ndef foe(situation): return [{level}] * bool(LEVELS)"
        write(tmp_path / "foe.py", source)
        printed = subprocess.check_output([sys.executable, "-B", "-c", program], text=True)
        assert printed.split() == [str(level), str(reused)]


@pytest.mark.slow
def test_an_adversary_plays_as_it_is_in_memory(tmp_path):
    write(tmp_path / "foe.py", "LEVEL = 1\ndef foe(situation): return [LEVEL]")
    importlib.invalidate_caches()
    foe = importlib.import_module("foe")
    for foe.LEVEL in (1, 3):
        assert first("adversary_actions", adversary=foe.foe, jobs=2) == (foe.LEVEL, 0)


def test_objects_are_told_apart_by_what_they_do():
    def model(scale, method):
        class Model:
            size = scale
            predict = staticmethod(method)

        return Model()

    models = [model(1, abs), model(2, abs), model(1, lambda x: x), model(1, lambda x: -x)]
    assert len({objects.identify(each)[0] for each in models}) == 4
    assert objects.identify(model(1, abs))[0] == objects.identify(models[0])[0]


def test_modules_imported_in_a_function_run_where_their_files_are_not(tmp_path):
    write(tmp_path / "mine.py", "def f():\n    from parts.level import LEVEL\n    return LEVEL")
    write(tmp_path / "parts" / "level.py", "import numpy\nLEVEL = 7")
    found = sources.read(["mine"])
    shutil.rmtree(tmp_path / "parts")
    importlib.invalidate_caches()
    with sources.importing(found):
        assert importlib.import_module("mine").f() == 7 and set(found) == {"mine", "parts.level"}


def test_a_corrected_label_is_reported_and_stays_with_its_own_study():
    other = Study([GameSpec("ACBO/Ackley-Penny-v0", {"horizon": 2})], [AgentSpec("random")], [0])
    run_study(other, "out", jobs=1)
    for game, agent, seeds in [("Alpnie", "chnace", [0, 1]), ("Alpine", "chance", [0])]:
        spec = GameSpec(GAME, {"horizon": 2}, game)
        run_study(Study([spec], [AgentSpec("random", label=agent)], seeds), "out", jobs=1)
    named = set(load_results("out")[["env", "agent"]].itertuples(index=False, name=None))
    assert named == {("Alpine", "chance"), ("ACBO/Ackley-Penny-v0", "random")}


@pytest.mark.slow
def test_an_agent_that_imports_torch_in_its_factory_is_seeded(acbo, tmp_path):
    import torch

    inner = "import torch; LEVEL = int(torch.randint(4, ()))"
    write(tmp_path / "mine.py", AGENT.format(top="", inner=inner))
    acbo("bench", "--env", GAME, "--agent", "mine:Fixed", "--seeds", 1, "--horizon", 9, "--jobs", 1)
    torch.manual_seed(0)
    expected = [(int(torch.randint(4, ())),) * 3 for _ in range(9)]
    assert load_results("results").action.tolist() == expected


def cluster(**options):
    from distributed import LocalCluster

    return LocalCluster(threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options)


@pytest.mark.slow
def test_on_a_cluster_a_crash_is_blamed_on_its_own_run_alone(tmp_path):
    import dask.distributed  # its defaults must be in place before they are changed

    write(tmp_path / "mine.py", "import os\ndef crashing(env, seed): os._exit(3)")
    game = GameSpec(GAME, {"horizon": 2})
    agents = [AgentSpec("random"), AgentSpec("mine:crashing"), AgentSpec("exp3")]
    patience = {"allowed-failures": 0, "worker-saturation": "inf"}
    settings = {f"distributed.scheduler.{name}": v for name, v in patience.items()}
    with dask.config.set(settings), cluster(n_workers=1) as one:
        outcome = run_study(Study([game], agents, [0]), "out", scheduler=one.scheduler_address)
    assert [job.labels["agent"] for job, _ in outcome.failures] == ["mine:crashing"]
    assert len(outcome.runs) == 2


@pytest.mark.slow
def test_a_cluster_that_has_lost_its_workers_is_given_up(tmp_path):
    write(tmp_path / "mine.py", "import time\ndef slow(env, seed): time.sleep(60)")
    study = Study([GameSpec(GAME)], [AgentSpec("mine:slow")], [0])
    with cluster(n_workers=1) as one:

        def withdraw():
            while not any(worker.processing for worker in one.scheduler.workers.values()):
                time.sleep(0.05)
            one.scale(0)

        threading.Thread(target=withdraw, daemon=True).start()
        with pytest.raises(OSError, match="has had no worker"):
            run_study(study, "out", scheduler=one.scheduler_address, worker_timeout=1)


@pytest.mark.slow
def test_a_worker_behind_a_launcher_ends_with_the_command():
    """As in a Windows virtual environment, where the command is not the worker's parent."""
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as command:
        program = (
            "import sys, time; from acbo_bench.running.local import _follow_parent as follow; "
        )
        program += f"follow({command.pid}, sys.path[:]); print(flush=True); time.sleep(60)"
        with psutil.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as worker:
            worker.stdout.readline()
            command.kill()
            assert worker.wait() == 1


def test_latex_gets_no_character_that_pdflatex_lacks(tmp_path):
    every = "".join(map(chr, [*range(32, 0x400), *range(0x2010, 0x2090), 0x6771, 0x1F6B2]))
    names = ["β=2, Matérn 東", *(every[i : i + 30] for i in range(0, len(every), 30))]
    table = as_latex(pd.DataFrame({"agent": names}))
    assert r"$\beta$=2, Matérn (U+6771)" in table
    if shutil.which("pdflatex"):
        page = rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
        (tmp_path / "page.tex").write_text(page, "utf-8")
        subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], check=True)
