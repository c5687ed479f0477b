"""A program of the user's, for a buzzer or a lamp."""

from __future__ import annotations

import os
import signal
import subprocess
import time
from contextlib import suppress
from functools import partial

import msgspec

from vitalradar.clients.station.output import (
    TIMEOUT_S,
    Alarm,
    AlarmKey,
    Due,
    Job,
    Output,
    Situation,
    Undelivered,
)
from vitalradar.clients.station.settings import OnAlarm
from vitalradar.nights.words import alert_name

TEST_S = 2.0


class Command(Output):
    """It is run when an alert begins to sound, is silenced or ends. The alert is on its standard input alone."""

    def __init__(self, settings: OnAlarm, number: int) -> None:
        super().__init__(settings.name or f"command {number}")
        self._command, self._due = settings.command, Due(settings)
        self._wanted: dict[AlarmKey, Alarm] = {}
        self._told: dict[AlarmKey, tuple[Alarm, str]] = {}  # with the last change
        self._standing: set[AlarmKey] = set()

    def test(self) -> None:
        alarm = Alarm(AlarmKey("", 0, "test", round(time.time(), 3)), "test", "live", "", "high", 0, None)
        self._run(alarm, "raised", "high")
        time.sleep(TEST_S)
        self._run(alarm, "ended", self._loudest())

    def _see(self, situation: Situation, now_s: float) -> None:
        self._wanted = {alarm.key: alarm for alarm in self._due.among(situation.alarms, now_s)}
        self._standing = {alarm.key for alarm in situation.alarms}

    def _next(self, now_s: float) -> Job | None:
        changes = [(alarm, "raised") for alarm in self._wanted.values()] + [
            (alarm, "silenced" if key in self._standing else "ended")
            for key, (alarm, _) in self._told.items()
            if key not in self._wanted
        ]
        for alarm, change in changes:
            if self._told.get(alarm.key, (alarm, None))[1] != change:
                return partial(self._tell, alarm, change, self._loudest())
        return None

    def _tell(self, alarm: Alarm, change: str, sounding: str | None) -> None:
        self._run(alarm, change, sounding)
        self._told[alarm.key] = alarm, change
        if change == "ended":
            del self._told[alarm.key]

    def _loudest(self) -> str | None:
        return next((alarm.priority for alarm in self._wanted.values()), None)

    def _run(self, alarm: Alarm, change: str, sounding: str | None) -> None:
        told = {"bed": alarm.bed, "subject": alarm.key.subject, "name": alarm.key.name, "raised": alarm.key.raised}
        told |= {"text": alert_name(alarm.key.name), "priority": alarm.priority, "active": change != "ended"}
        told |= {"change": change, "sounding": sounding} | {
            kind: alarm.kind == kind for kind in ("simulated", "replayed")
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
