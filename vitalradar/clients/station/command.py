"""A program of the user's, for a buzzer or a lamp."""

from __future__ import annotations

import os
import signal
import subprocess
import threading
import time
from contextlib import suppress
from functools import partial

import msgspec

from vitalradar.clients.station.output import TIMEOUT_S, Job, Output, Undelivered
from vitalradar.clients.station.settings import OnAlarm
from vitalradar.clients.station.situation import Alarm, AlarmKey, Situation
from vitalradar.nights.words import alert_name

TEST_S = 2.0
NO_ALARM = Alarm(AlarmKey(0, 0, "", 0.0), "", "live", "", "low")


class Command(Output):
    """It is run at the start, at each change, and at the stop. It is told on its standard input alone."""

    limit_s = 2 * TIMEOUT_S + TEST_S + 1

    def __init__(self, settings: OnAlarm, number: int) -> None:
        super().__init__(settings.name or f"command {number}", settings)
        self._command = settings.command
        self._started = False
        self._changes: dict[AlarmKey, tuple[Alarm, str]] = {}  # the last that it was told of each

    def run(self, stop: threading.Event) -> None:
        super().run(stop)
        self.attempt(partial(self._run, NO_ALARM, "stopped", None))  # nobody could switch a buzzer off later

    def test(self) -> None:
        alarm = Alarm(AlarmKey(0, 0, "test", round(time.time(), 3)), "test", "live", "", "high")
        self._run(alarm, "raised", "high")
        time.sleep(TEST_S)
        self._run(alarm, "ended", _loudest(self.due))

    def _next(self, situation: Situation, now_s: float) -> Job | None:
        due = self.due
        standing = {alarm.key for alarm in situation.alarms}
        keys = [alarm.key for alarm in due]
        changes = [(alarm, "raised") for alarm in due] + [
            (alarm, "silenced" if key in standing else "ended")
            for key, (alarm, _) in self._changes.items()
            if key not in keys
        ]
        news = [(alarm, change) for alarm, change in changes if self._changes.get(alarm.key, (alarm, ""))[1] != change]
        if not news and self._started and not self.problem:
            return None
        alarm, change = news[0] if news else (NO_ALARM, "retried" if self._started else "started")
        return Job(partial(self._run, alarm, change, _loudest(due)), keys, partial(self._note, alarm, change))

    def _note(self, alarm: Alarm, change: str) -> None:
        self._started = True
        if change in ("raised", "silenced"):
            self._changes[alarm.key] = alarm, change
        else:
            self._changes.pop(alarm.key, None)

    def _run(self, alarm: Alarm, change: str, sounding: str | None) -> None:
        told = {
            "change": change,
            "sounding": sounding,
            "bed": alarm.bed,
            "subject": alarm.key.subject,
            "name": alarm.key.name,
            "text": alert_name(alarm.key.name),
            "priority": alarm.priority,
            "active": bool(sounding) if alarm is NO_ALARM else change != "ended",
            "raised": alarm.key.raised,
            "simulated": alarm.kind == "simulated",
            "replayed": alarm.kind == "replayed",
        }
        quiet = subprocess.DEVNULL  # what it prints may hold its secrets
        with subprocess.Popen(
            self._command, shell=True, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
        ) as process:
            try:
                process.communicate(msgspec.json.encode(told) + b"\n", TIMEOUT_S)
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise Undelivered(f"it took over {TIMEOUT_S:g} s. Put what lasts in the background, with &") from None
        if process.returncode:
            raise Undelivered(f"it exited with {process.returncode}. Try it in a terminal")


def _loudest(due: list[Alarm]) -> str | None:
    return due[0].priority if due else None
