"""What all outputs share: the state that they are shown, a thread each, and retries."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import structlog

from vitalradar.clients.beds import RANKS
from vitalradar.clients.station.settings import Outlet

TURN_S = 0.05
FIRST_RETRY_S, LAST_RETRY_S = 1.0, 20.0
TIMEOUT_S = 10.0

log = structlog.get_logger()


class AlarmKey(NamedTuple):
    endpoint: str
    subject: int
    name: str
    raised: float


class Alarm(NamedTuple):
    """A standing alert."""

    key: AlarmKey
    bed: str
    kind: str  # live, simulated or replayed
    person: str  # empty where the bed has only one
    priority: str
    stood_s: float
    quiet: str | None  # why it is not to be heard now
    no_breath_s: float | None = None


class Situation(NamedTuple):
    alarms: list[Alarm]
    unseen_ends: set[AlarmKey]  # of the alerts that have just gone, those whose end nobody saw
    watching: bool  # every bed is really being watched


class Undelivered(Exception):
    """Its message goes to the log and the page, so it holds no secret."""


Job: TypeAlias = Callable[[], None]


class Due:
    """Which alerts an output is to tell: those of its priority that nobody has answered for its delay."""

    def __init__(self, outlet: Outlet) -> None:
        self._outlet = outlet
        self._since_s: dict[AlarmKey, float] = {}

    def among(self, alarms: list[Alarm], now_s: float) -> list[Alarm]:
        least = RANKS.index(self._outlet.priority)
        heard = [alarm for alarm in alarms if not alarm.quiet and RANKS.index(alarm.priority) <= least]
        self._since_s = {alarm.key: self._since_s.get(alarm.key, now_s) for alarm in heard}
        due = (alarm for alarm in heard if now_s - self._since_s[alarm.key] >= self._outlet.delay_s)
        return sorted(due, key=lambda alarm: RANKS.index(alarm.priority))


class Output:
    """`_see` and `_next` are quick, and run under `lock`. A job may take long, and raises `Undelivered`."""

    def __init__(self, name: str) -> None:
        self.name, self.lock = name, threading.Lock()
        self.problem: str | None = None
        self._test: str | None = None

    def see(self, situation: Situation) -> None:
        with self.lock:
            self._see(situation, time.monotonic())

    def ask_test(self) -> None:
        self._test = "waiting"

    def state(self) -> dict[str, Any]:
        return {"name": self.name, "problem": self.problem, "test": self._test}

    def run(self, stop: threading.Event) -> None:
        retry_at_s, retry_s = 0.0, FIRST_RETRY_S
        while not stop.wait(TURN_S):
            with self.lock:
                job = self._next(time.monotonic()) if time.monotonic() >= retry_at_s else None
            if job and self.attempt(job):
                retry_s = FIRST_RETRY_S
            elif job:
                retry_at_s, retry_s = time.monotonic() + retry_s, min(2 * retry_s, LAST_RETRY_S)
            elif self._test == "waiting":
                self._test = "passed" if self.attempt(self.test) else "failed"

    def attempt(self, job: Job) -> bool:
        try:
            job()
        except Exception as error:  # whatever a library raises, the output must live on. Its words may hold a secret
            self.problem = str(error) if isinstance(error, Undelivered) else f"it failed with {type(error).__name__}"
            log.warning("an output of the alarm failed", output=self.name, why=self.problem)
            return False
        self.problem = None
        return True

    def test(self) -> None:
        raise NotImplementedError

    def _see(self, situation: Situation, now_s: float) -> None:
        raise NotImplementedError

    def _next(self, now_s: float) -> Job | None:
        raise NotImplementedError
