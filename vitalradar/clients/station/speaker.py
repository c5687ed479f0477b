"""The station's own sound card, through ALSA's aplay."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial

from vitalradar.clients.station.output import TIMEOUT_S, TURN_S, Due, Job, Output, Situation, Undelivered
from vitalradar.clients.station.settings import Speaker
from vitalradar.clients.station.tones import TONES, wav
from vitalradar.errors import InputError

TEST_S = 3.5


class Loudspeaker(Output):
    def __init__(self, settings: Speaker, number: int) -> None:
        if not shutil.which("aplay"):
            raise InputError("The speaker needs the program aplay. Install it with: sudo apt install alsa-utils")
        super().__init__(settings.name or f"speaker {number}")
        self._device, self._due = settings.device, Due(settings)
        self._priority: str | None = None  # that is to be heard
        self._next_s = 0.0

    def test(self) -> None:
        end_s = time.monotonic() + TEST_S
        self._play("high", lambda: time.monotonic() > end_s)

    def _see(self, situation: Situation, now_s: float) -> None:
        priority = next((a.priority for a in self._due.among(situation.alarms, now_s) if a.priority in TONES), None)
        self._priority, self._next_s = priority, self._next_s if priority == self._priority else 0.0

    def _next(self, now_s: float) -> Job | None:
        if (priority := self._priority) is None or (now_s < self._next_s and not self.problem):
            return None
        self._next_s = now_s + TONES[priority].every_s
        return partial(self._play, priority, lambda: self._priority != priority)

    def _play(self, priority: str, is_over: Callable[[], bool]) -> None:
        with tempfile.TemporaryFile() as sound:  # a pipe would not hold it, and a stuck card would stop the writer
            sound.write(wav(priority))
            sound.seek(0)
            command, end_s = ["aplay", "--quiet", f"--device={self._device}"], time.monotonic() + TIMEOUT_S
            with subprocess.Popen(command, stdin=sound, stderr=subprocess.PIPE) as player:
                while player.poll() is None and not is_over() and time.monotonic() < end_s:
                    time.sleep(TURN_S)
                status = player.poll()
                player.kill()
                said = player.communicate()[1].decode(errors="replace").strip().rpartition("\n")[2]
        if status or (status is None and not is_over()):
            raise Undelivered(f"{said or 'the sound card hangs'}. `aplay -L` lists the devices")
