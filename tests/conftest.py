import os
from pathlib import Path

import pytest
from hypothesis import settings

from forked import run_acbo

# One thread each, since the suite runs in several processes.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real trip and weather files, which are not in the repository."""
    folder = os.environ.get("ACBO_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("ACBO_DATA does not name the folder of real data")
    return Path(folder).resolve()


@pytest.fixture
def acbo(tmp_path):
    """Runs the command in a fresh process, in the test's own folder."""

    def run(*arguments, status=0, **options):
        ended, printed = run_acbo(list(map(str, arguments)), tmp_path, **options)
        assert ended == status, printed
        return printed

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests that run on every game are slow on the wind farm, whose step calls FLORIS."""
    for item in items:
        if "games/" in item.nodeid and "ACBO/WindFarm-v0" in item.name:
            item.add_marker(pytest.mark.slow)
