"""What all outputs share: a thread each, a time limit, and retries."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any, NamedTuple

import structlog

from vitalradar.clients.station.settings import Outlet
from vitalradar.clients.station.situation import Alarm, AlarmKey, End, Situation

TURN_S = 0.05
FIRST_RETRY_S = 1.0
LAST_RETRY_S = 20.0
TIMEOUT_S = 10.0
MAX_HUNG_JOBS = 16

log = structlog.get_logger()


class Undelivered(Exception):
    """Its message goes to the log and the page, so it holds no secret."""


class Job(NamedTuple):
    deliver: Callable[[], None]  # it may take long, and raises `Undelivered`
    tells: Collection[AlarmKey] = ()
    then: Callable[[], None] | None = None  # once it has been delivered


class Output:
    """Other threads only replace its `situation` and read its state, so none ever waits for it.

    While it has a `problem`, `_next` must give some job, since only a delivery shows that it works again.
    """

    limit_s = TIMEOUT_S + 1  # of a job
    patience_s = 20.0  # a problem that has lasted so long is an alert

    def __init__(self, name: str, outlet: Outlet) -> None:
        self.name = name
        self._outlet = outlet
        self.situation: Situation | None = None
        self.problem: str | None = None
        self.told: set[AlarmKey] = set()  # of the standing alerts
        self._test: str | None = None
        self._jobs: list[threading.Thread] = []
        self._tried: set[AlarmKey] = set()
        self._turned_s = time.monotonic()
        self._retry_at_s = 0.0
        self._retry_s = FIRST_RETRY_S

    @property
    def is_alive(self) -> bool:
        return time.monotonic() < self._turned_s + 3 * self.limit_s  # a turn may hold a job and a test

    @property
    def trouble(self) -> str | None:
        return self.problem if self.is_alive else "it has stopped working. Restart the dashboard"

    @property
    def due(self) -> list[Alarm]:
        return [alarm for alarm in self.situation.alarms if alarm.is_due_at(self._outlet)] if self.situation else []

    def has_to_tell(self, end: End) -> bool:
        return False

    def ask_test(self) -> None:
        self._test = "waiting"

    def state(self) -> dict[str, Any]:
        return {"name": self.name, "problem": self.trouble, "test": self._test}

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(TURN_S):
            self.turn()

    def turn(self) -> None:
        self._turned_s = time.monotonic()
        try:
            if self.situation:
                self._work(self.situation)
            if self._test == "waiting":
                self._test = "passed" if self.attempt(self.test) else "failed"
        except Exception as error:
            self._fail(error)

    def attempt(self, deliver: Callable[[], None]) -> bool:
        """On a thread of its own, since no library's timeout covers a server that answers byte by byte."""
        outcome: Future[None] = Future()

        def work() -> None:
            try:
                deliver()
                outcome.set_result(None)
            except BaseException as error:
                outcome.set_exception(error)

        self._jobs = [job for job in self._jobs if job.is_alive()]
        if len(self._jobs) < MAX_HUNG_JOBS:
            self._jobs.append(threading.Thread(target=work, daemon=True))
            self._jobs[-1].start()
            self._jobs[-1].join(self.limit_s)
        error = outcome.exception() if outcome.done() else Undelivered(f"it took over {TIMEOUT_S:g} s")
        if error:
            self._fail(error)
        else:
            self.problem = None
        return not error

    def test(self) -> None:
        raise NotImplementedError

    def _next(self, situation: Situation, now_s: float) -> Job | None:
        raise NotImplementedError

    def _work(self, situation: Situation) -> None:
        self.told = self.told & {alarm.key for alarm in situation.alarms if not alarm.must_be_told_anew}
        job = self._next(situation, time.monotonic())
        if job is None or (time.monotonic() < self._retry_at_s and self._tried >= set(job.tells)):
            return
        if self.attempt(job.deliver):
            self.told = self.told | set(job.tells)
            self._tried = set()
            self._retry_at_s = 0.0
            self._retry_s = FIRST_RETRY_S
            if job.then:
                job.then()
        else:
            self._tried = set(job.tells)  # an alert that is new waits for no retry
            self._retry_at_s = time.monotonic() + self._retry_s
            self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _fail(self, error: BaseException) -> None:
        """A library's own words may hold a secret."""
        problem = str(error) if isinstance(error, Undelivered) else f"it failed with {type(error).__name__}"
        if problem != self.problem:  # a log on a hung disk must not hold up the next try
            words = {"event": "an output of the alarm failed", "output": self.name, "why": problem}
            threading.Thread(target=log.warning, kwargs=words, daemon=True).start()
        self.problem = problem
