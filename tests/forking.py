"""Starts the command as a fork of a warm process, since importing SciPy takes longer than most tests."""

import gc
import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        "vitalradar.cli.main",
        "vitalradar.analysis.series",
        "vitalradar.clients.web.server",
        "vitalradar.daemon.loop",
        "pytest",
    ]
)


class Fork:
    """As much of `subprocess.Popen` as the tests use, with pipes of text for both outputs."""

    def __init__(self, arguments, cwd=None, env=None):
        ours, theirs = zip(*(CONTEXT.Pipe(duplex=False) for _ in range(2)), strict=True)
        self._process = CONTEXT.Process(
            target=_main, args=[arguments, cwd or Path.cwd(), env or {**os.environ}, theirs]
        )
        self._process.start()
        self.pid = self._process.pid
        self.stdout, self.stderr = (os.fdopen(os.dup(end.fileno())) for end in ours)
        for end in (*ours, *theirs):
            end.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wait()
        self.stdout.close()
        self.stderr.close()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("vitalradar", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()

    def communicate(self, timeout=None):
        with ThreadPoolExecutor(2) as pool:
            outputs = [pool.submit(pipe.read) for pipe in (self.stdout, self.stderr)]
            try:
                self.wait(timeout)
            finally:
                self.kill()
        return [output.result() for output in outputs]


def _main(arguments, cwd, environment, outputs):
    from vitalradar.cli.main import main

    gc.freeze()  # or a collection would copy every page of the parent
    multiprocessing.set_start_method(None, force=True)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    for descriptor, end in enumerate(outputs, 1):
        os.dup2(end.fileno(), descriptor)
        end.close()
    sys.argv = ["vitalradar", *arguments]
    main()
