"""Runs a job for each recording, on every core. The outcomes keep the order of the jobs."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator, MutableSequence, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager
from typing import Any, TypeAlias, TypeVar

from vitalradar.analysis.replay import Replay
from vitalradar.analysis.series import Series
from vitalradar.errors import InputError
from vitalradar.events import Event

Tell: TypeAlias = Callable[[float], None]  # takes the share that is done
Bar: TypeAlias = Callable[[], AbstractContextManager[Tell]]
Job = TypeVar("Job")
Result = TypeVar("Result")

_shares: MutableSequence[float] = []  # in a worker, of all jobs


def outcomes(
    work: Callable[[Job, Tell], Result], jobs: Sequence[Job], bar: Bar | None
) -> Iterator[Result | InputError]:
    """A file that cannot be read does not stop the others. Without a `bar`, all runs in this process."""
    if bar is None or not jobs:
        yield from (_attempt(work, job, lambda _: None) for job in jobs)
        return
    # A fork keeps the settings of the log, and the path to a user's method.
    context = multiprocessing.get_context("fork")
    shares = context.RawArray("d", len(jobs))
    workers = ProcessPoolExecutor(min(len(jobs), len(os.sched_getaffinity(0))), context, _begin, (shares,))
    try:
        for future in [workers.submit(_run, work, job, n) for n, job in enumerate(jobs)]:
            with bar() as tell:  # it is gone while an outcome is printed
                while not wait([future], 0.1).done:
                    tell(sum(shares) / len(jobs))
            yield future.result()
    except BrokenExecutor:
        raise InputError(
            "A process was killed, perhaps for want of memory. Use fewer cores, as with taskset."
        ) from None
    finally:
        workers.shutdown(cancel_futures=True)


def telling(played: Replay | Series, tell: Tell, events: Iterable[Event] | None = None) -> Iterator[Event]:
    """Passes on its events, or those that are drawn from it."""
    for event in played if events is None else events:
        if event.type == "breath_rate":
            tell(played.progress)
        yield event


def _begin(shares: Any) -> None:
    global _shares
    _shares = shares
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback


def _run(work: Callable[[Job, Tell], Result], job: Job, place: int) -> Result | InputError:
    outcome = _attempt(work, job, lambda share: _shares.__setitem__(place, share))
    _shares[place] = 1
    return outcome


def _attempt(work: Callable[[Job, Tell], Result], job: Job, tell: Tell) -> Result | InputError:
    try:
        return work(job, tell)
    except InputError as error:
        return error
