"""Runs the command in a process that is forked from a warm one, since importing SciPy takes longer than most tests."""

import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    ["vitalradar.cli.main", "vitalradar.analysis.series", "vitalradar.daemon.loop", "pytest"]
)


def run(arguments, cwd=None, env=None):
    with TemporaryDirectory() as folder:
        outputs = [Path(folder) / name for name in ("stdout", "stderr")]
        process = CONTEXT.Process(target=_main, args=[arguments, cwd or Path.cwd(), env or dict(os.environ), outputs])
        process.start()
        process.join(120)
        process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


def _main(arguments, cwd, environment, outputs):
    from vitalradar.cli.main import main

    multiprocessing.set_start_method(None, force=True)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["vitalradar", *arguments]
    main()
