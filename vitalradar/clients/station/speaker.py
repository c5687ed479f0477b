"""The station's own sound card, through ALSA's aplay."""

from __future__ import annotations

import os
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from vitalradar.clients.station.output import TIMEOUT_S, TURN_S, Job, Output, Undelivered
from vitalradar.clients.station.settings import Speaker
from vitalradar.clients.station.situation import Situation
from vitalradar.clients.station.tones import TONES, silence, wav

TEST_S = 3.5
# PipeWire gives `default` to the desktop's session, and a service cannot open that. This is ALSA's own default.
WITHOUT_A_SESSION = "sysdefault"


class Loudspeaker(Output):
    def __init__(self, settings: Speaker, number: int) -> None:
        super().__init__(settings.name or f"speaker {number}", settings)
        self._devices = [settings.device, WITHOUT_A_SESSION] if settings.device == "default" else [settings.device]
        self._has_played = False
        self._last: tuple[str | None, float] = None, 0.0  # the tone, and when it began

    def test(self) -> None:
        end_s = time.monotonic() + TEST_S
        self._play(wav("high"), lambda: time.monotonic() > end_s)

    @property
    def _priority(self) -> str | None:
        return next((alarm.priority for alarm in self.due if alarm.priority in TONES), None)

    def _next(self, situation: Situation, now_s: float) -> Job | None:
        priority = self._priority
        keys = {alarm.key for alarm in self.due}
        if priority is None:
            self._last = None, now_s
            # So a card that is missing shows in the evening, and not at the first alert.
            return None if self._has_played and not self.problem else Job(self._try)
        if self._last[0] == priority and now_s < self._last[1] + TONES[priority].every_s:
            return None
        play = partial(self._play, wav(priority), lambda: self._priority != priority)
        return Job(play, keys, partial(self._note, priority, now_s))

    def _try(self) -> None:
        self._play(silence(), lambda: False)

    def _note(self, priority: str, began_s: float) -> None:
        self._last = priority, began_s

    def _play(self, sound: bytes, is_over: Callable[[], bool]) -> None:
        problems = []
        for device in self._devices:
            if (problem := _aplay(device, sound, is_over)) is None:
                self._has_played = True
                return
            problems.append(problem)
        raise Undelivered(f"{problems[0]}. `aplay -L` lists the devices")


def has_sound_card() -> bool:
    with suppress(OSError):
        return any(_aplay(device, silence(), lambda: False) is None for device in ("default", WITHOUT_A_SESSION))
    return False


def _aplay(device: str, sound: bytes, is_over: Callable[[], bool]) -> str | None:
    """Gives what went wrong. The sound goes through a pipe, since the disk may be full."""
    command = ["aplay", "--quiet", f"--device={device}"]
    end_s = time.monotonic() + TIMEOUT_S
    try:
        player = subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    except FileNotFoundError:
        return "it needs the program aplay. Install it with: sudo apt install alsa-utils"
    with player:
        assert player.stdin is not None and player.stderr is not None
        os.set_blocking(player.stdin.fileno(), False)  # a stuck card would stop the writer
        while player.poll() is None and not is_over() and time.monotonic() < end_s:
            with suppress(BlockingIOError, BrokenPipeError):
                sound = sound[os.write(player.stdin.fileno(), sound) :] if sound else sound
            if not sound:
                player.stdin.close()
            time.sleep(TURN_S)
        status = player.poll()
        player.kill()
        said = player.stderr.read().decode(errors="replace").strip().rpartition("\n")[2] if status else ""
    if status or (status is None and not is_over()):
        return said or ("aplay has failed" if status else "the sound card hangs")
    return None
