"""Runs the command or a script in a new process, forked from one that ``warmed`` has prepared."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

from joblib.externals.loky import get_reusable_executor


def run_acbo(arguments, folder, **options):
    """Its exit status and all that it printed. ``options`` are those of ``subprocess.run``."""
    if options or sys.platform != "linux":
        return _spawn(["-P", "-m", "acbo_bench", *arguments], folder, **options)
    return _fork(partial(runpy.run_module, "acbo_bench"), arguments, folder)


def run_script(path, **options):
    """Likewise, in the script's own folder."""
    if options or sys.platform != "linux":
        return _spawn([path], path.parent, **options)
    return _fork(partial(_run_path, str(path)), [], path.parent)


def _spawn(arguments, folder, **options):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, **options)
    return done.returncode, done.stdout + done.stderr


def _fork(run, arguments, folder):
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, "out"), Path(scratch, "err")]
        given = run, arguments, folder, dict(os.environ), streams
        process = _server().Process(target=_main, args=given)
        process.start()
        process.join()
        return process.exitcode, "".join(stream.read_text() for stream in streams)


@cache
def _server():
    from multiprocessing import forkserver

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["warmed"])
    # The server does not inherit sys.path.
    with patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parent)):
        forkserver.ensure_running()
    return context


def _run_path(path, run_name):
    sys.path.insert(0, os.path.dirname(path))
    runpy.run_path(path, run_name=run_name)


def _main(run, arguments, folder, environment, streams):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, stream in enumerate(streams, 1):
        os.dup2(os.open(stream, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv[1:] = arguments
    try:
        run(run_name="__main__")
    finally:
        # Unlike an interpreter, a forked process waits for joblib's idle workers before it ends.
        if multiprocessing.active_children():
            get_reusable_executor(reuse=True).shutdown()
