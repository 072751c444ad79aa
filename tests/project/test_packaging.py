import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_a_wheel_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "results", "*.egg-info")
    )
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "--target", site, source], check=True
    )
    shutil.rmtree(source)
    program = f"""
import acbo_bench.cli as cli
assert cli.__file__.startswith({str(site)!r}) and len(cli.catalogue.STUDIES) == 6
bench = "bench --env ACBO/Alpine-Penny-v0 --seeds 1 --horizon 3 --jobs 1"
cli.app(bench.split(), standalone_mode=False)
cli.app(["report"])
"""
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "results" / "report.html").exists() and (site / "bin" / "acbo").exists()
    assert len(list(site.glob("acbo_*/py.typed"))) == 3
