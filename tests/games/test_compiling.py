"""Numba's cache only saves time, so nothing that is wrong with it may stop a call."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from acbo_envs.compiling import compiled

@compiled
def double(x):
    return 2 * x

@compiled
def quadruple(x):
    return double(double(x))
"""


@pytest.fixture
def run(tmp_path):
    """Calls a kernel in a new process, and tells whether it came from the cache."""
    (tmp_path / "kernel.py").write_text(KERNEL)

    def call(first="pass"):
        program = f"import kernel; {first}; assert kernel.quadruple(3) == 12; "
        program += "print(len(kernel.quadruple.stats.cache_hits))"
        done = subprocess.run(
            [sys.executable, "-c", program],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return bool(int(done.stdout))

    return call


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
@pytest.mark.parametrize("room", [0, 4096], ids=["for nothing", "for the index alone"])
@pytest.mark.slow
def test_a_full_disk_does_not_stop_a_kernel(run, room):
    assert not run(f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({room}, {room}))")


@pytest.mark.slow
def test_a_cache_file_that_was_cut_short_is_made_again(run, tmp_path):
    run()
    for files, kept in [("*.nbi", 0), ("*.nbi", 60), ("*.nbc", 60)]:
        paths = list((tmp_path / "cache").rglob(files))
        assert paths
        for path in paths:
            path.write_bytes(path.read_bytes()[:kept])
        assert not run()
        assert run()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
@pytest.mark.slow
def test_a_failed_write_does_not_bring_back_the_code_from_before_an_edit(run, tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL.replace("2 * x", "20 * x"))
    run("kernel.quadruple(3); print(0); exit()")
    (tmp_path / "kernel.py").write_text(KERNEL)
    run("import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (4096, 4096))")
    assert not run()


@pytest.mark.parametrize(
    "edit",
    [("FACTOR = 3", "FACTOR = 2"), ("return 3 * x", "return 2 * x")],
    ids=["constant", "kernel"],
)
@pytest.mark.slow
def test_an_edit_to_another_file_reaches_the_kernels_that_use_it(run, tmp_path, edit):
    header = "from acbo_envs.compiling import compiled\n"
    after = f"{header}FACTOR = 2\n@compiled\ndef double(x):\n    return 2 * x\n"
    caller = "import other\nfrom other import FACTOR\n@compiled\ndef quadruple(x):\n"
    (tmp_path / "kernel.py").write_text(f"{header}{caller}    return FACTOR * other.double(x)\n")
    (tmp_path / "other.py").write_text(after.replace(edit[1], edit[0]) + "\n")
    run("kernel.quadruple(3); print(0); exit()")
    (tmp_path / "other.py").write_text(after)
    assert not run()
    assert run()
