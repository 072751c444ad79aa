"""Runs the code in the README, the docs and the docstrings, and one page's from a wheel."""

import doctest
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forked import run_script

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FROM_A_WHEEL = ROOT / "docs" / "benchmark-your-agent.md"
# .ci/run does these for real.
SETUP = ("python3 -m venv", ". .venv/bin/activate", "pip install", "pytest")
PRELUDE = """
import contextlib, shlex, sys, types

def acbo(command):
    from acbo_bench.cli import app
    words = shlex.split(command)[1:]
    shorter = ["--seeds", "2", "--horizon", "4", "--jobs", "1"] * (words[0] == "bench")
    if "standard" in words:
        shorter = ["--seeds", "1", "--env", "routing 0", "--env", "Alpine-Penny", "--jobs", "1"]
    assert not app(words[:1] + shorter + words[1:], standalone_mode=False)

@contextlib.contextmanager
def SLURMCluster(**resources):
    from distributed import LocalCluster
    options = dict(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None)
    with LocalCluster(n_workers=1, **options) as local:
        yield types.SimpleNamespace(scheduler_address=local.scheduler_address, scale=lambda jobs: 0)

sys.modules["dask_jobqueue"] = types.SimpleNamespace(SLURMCluster=SLURMCluster)
"""


def blocks(page):
    return re.findall(
        r'^```(\w*)(?: title="(\S+)")?\n(.*?)^```', page.read_text("utf-8"), re.M | re.S
    )


def lay_out_a_city(folder):
    days = pd.date_range("2024-01-01 08:00", periods=20)
    places = np.random.default_rng(0).normal((50, 8, 50, 8), 0.02, (1000, 4))
    trips = pd.DataFrame(places, columns=["start_lat", "start_lon", "end_lat", "end_lon"])
    trips.assign(started_at=days.repeat(50)).to_csv(folder / "trips.csv")
    pd.DataFrame({"date": days, "temp_c": range(20), "rain_mm": 0}).to_csv(folder / "weather.csv")
    pd.Series([3] * 20, name="bikes").to_csv(folder / "stock.csv", index_label="station_id")


def install_a_wheel(folder):
    source = folder / "source"
    site = folder / "site"
    ignored = shutil.ignore_patterns(".*", "build", "results", "*.egg-info")
    shutil.copytree(ROOT, source, ignore=ignored)
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
    command = [sys.executable, "-m", "pip", "install", *offline, "--target", site, source]
    subprocess.run(command, check=True)
    shutil.rmtree(source)
    return site


def run_blocks(page, folder, **options):
    program = [PRELUDE]
    for language, file, code in blocks(page):
        if file:
            (folder / file).write_text(code, "utf-8")
            assert re.search(rf"acbo bench .*{Path(file).stem}", page.read_text("utf-8"))
        elif language == "sh":
            commands = [command.strip() for command in re.split(r"&&|\n", code.strip())]
            assert all(command.startswith(("acbo ", *SETUP)) for command in commands)
            program += [f"acbo({command!r})" for command in commands if command.startswith("acbo")]
        else:
            assert language == "python"
            program.append(code)
    (folder / "page.py").write_text("\n".join(program), "utf-8")
    status, printed = run_script(folder / "page.py", **options)
    assert status == 0, printed


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page != FROM_A_WHEEL],
    ids=lambda page: page.name,
)
@pytest.mark.slow
def test_every_code_block_runs(page, tmp_path):
    lay_out_a_city(tmp_path)
    run_blocks(page, tmp_path)


@pytest.mark.slow
def test_a_researcher_gets_a_figure_and_a_table_from_a_wheel(tmp_path):
    site = install_a_wheel(tmp_path)
    assert len(list(site.glob("acbo_*/py.typed"))) == 3
    environment = os.environ | {"PYTHONPATH": str(site)}
    run_blocks(FROM_A_WHEEL, tmp_path, env=environment)
    table = (tmp_path / "comparison" / "regret.tex").read_text("utf-8")
    assert "AverageHedge" in table and "cbo-mw" in table
    assert (tmp_path / "comparison" / "regret.pdf").read_bytes().startswith(b"%PDF")
    assert set(pd.read_csv(tmp_path / "comparison" / "summary.csv").opponent) == {"Grudge"}
    program = f"""
import acbo_bench.cli as cli
assert cli.__file__.startswith({str(site)!r}) and len(cli.catalogue.STUDIES) == 8
cli.app(["report", "quick"])
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "quick" / "report.html").exists() and (site / "bin" / "acbo").exists()


def test_a_researcher_needs_no_private_name():
    code = "\n".join(code for language, _, code in blocks(FROM_A_WHEEL) if language == "python")
    assert not re.search(r"\._[a-z]|acbo_\w+\.\w+ import", code)
    for package, names in re.findall(r"from (acbo_\w+) import (.*)", code):
        assert set(names.split(", ")) <= set(importlib.import_module(package).__all__)


def test_the_readmes_commands_install_alike():
    """Numba's cache outlives a plain install, and then hides an editable one."""
    installs = re.findall(r"pip install [^&]*", (ROOT / "README.md").read_text())
    assert len(installs) == 2 and all(" -e " in install for install in installs)


def test_ci_runs_the_readmes_test_command():
    (command,) = [code for _, _, code in blocks(PAGES[0]) if "pytest" in code]
    script = (ROOT / ".ci" / "run").read_text().replace(" --quiet", "").replace(",lint,docs", "")
    assert all(part.strip() in script for part in command.split("&&")[-2:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            plain = [re.sub(r"[^\w -]", "", heading.lower()) for heading in headings]
            assert anchor in [heading.replace(" ", "-") for heading in plain]


@pytest.mark.parametrize(
    "module", ["acbo_envs.graph", "acbo_envs.networks.game", "acbo_agents.algorithms.cbo_mw"]
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed


@pytest.mark.parametrize("package", ["acbo_envs", "acbo_agents", "acbo_bench"])
def test_the_reference_has_every_public_class_and_function(package):
    module, page = importlib.import_module(package), (ROOT / "docs" / "reference.md").read_text()
    public = [name for name in module.__all__ if callable(getattr(module, name))]
    assert [name for name in public if f"::: {package}.{name}\n" not in page] == []
