"""Runs the command in a new process that need not import the large libraries again."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

from joblib.externals.loky import get_reusable_executor

LIBRARIES = """
gymnasium joblib matplotlib.backends.backend_agg matplotlib.figure numba pandas pettingzoo
pyarrow.compute pyarrow.csv scipy.optimize scipy.spatial scipy.stats sklearn.cluster typer
"""


def run_acbo(arguments, folder, **options):
    """Its exit status and all that it printed. ``options`` are those of ``subprocess.run``."""
    if options or sys.platform != "linux":
        command = [sys.executable, "-P", "-m", "acbo_bench", *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, **options)
        return done.returncode, done.stdout + done.stderr
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES.split())
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, "out"), Path(scratch, "err")]
        process = context.Process(target=_main, args=(arguments, folder, dict(os.environ), streams))
        process.start()
        process.join()
        return process.exitcode, "".join(stream.read_text() for stream in streams)


def _main(arguments, folder, environment, streams):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, stream in enumerate(streams, 1):
        os.dup2(os.open(stream, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv[1:] = arguments
    try:
        runpy.run_module("acbo_bench", run_name="__main__")
    finally:
        # Unlike an interpreter, a forked process waits for joblib's idle workers before it ends.
        if multiprocessing.active_children():
            get_reusable_executor(reuse=True).shutdown()
