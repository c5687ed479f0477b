"""Tries a library on a file in a child process first, since on a damaged one it may crash or never return."""

from __future__ import annotations

import faulthandler
import os
import resource
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from vitalradar.errors import InputError

LEAST_CPU_S = 3
T = TypeVar("T")

_survived: set[tuple[int, int, int, int]] = set()


def rehearsed(read: Callable[[], T], path: Path, form: str, more_cpu_s: int = 0) -> T:
    stat = path.stat()
    if (identity := (stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns)) not in _survived:
        if not _survives(read, LEAST_CPU_S + more_cpu_s):
            raise InputError(f"as {form} it is damaged: the library that reads it crashes or hangs. Save it again.")
        _survived.add(identity)
    return read()


def _survives(read: Callable[[], object], cpu_s: int) -> bool:
    with warnings.catch_warnings(action="ignore"):  # of forking beside threads, whose locks the child does not take
        child = os.fork()
    if not child:
        try:
            faulthandler.disable()
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            signal.signal(signal.SIGPROF, signal.SIG_DFL)  # a profiler's handler would let the child spin on
            # A timer, since a service may not set its own limits.
            signal.setitimer(signal.ITIMER_PROF, cpu_s)
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            read()
        finally:
            os._exit(0)  # an exception will come again in the parent
    try:
        return os.waitpid(child, 0)[1] == 0
    except KeyboardInterrupt:
        os.kill(child, signal.SIGKILL)
        raise
