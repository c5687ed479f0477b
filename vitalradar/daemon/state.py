"""Keeps the judge on the disk, so that no restart ends an alert. docs/service.md describes the file."""

from __future__ import annotations

import os
import threading
import time
import zlib
from contextlib import suppress
from pathlib import Path

import msgspec
import structlog

from vitalradar.daemon.archive import file_name
from vitalradar.folders import state_folder
from vitalradar.pipeline.judgement.judge import Judge
from vitalradar.settings import Settings

VERSION = 1
SAVE_EVERY_S = 5.0
MAX_AGE_S = 600  # by then, anybody may lie in the bed
MAX_BYTES = 1 << 20
CLOSING_S = 2.0

log = structlog.get_logger()


class Versioned(msgspec.Struct):
    version: int


class Saved(Versioned):
    bed: str
    source: str
    t: float
    time: float
    boot: str  # within one boot the age is taken by the monotonic clock, since the wall clock may have been set
    monotonic: float
    crc32: int
    judge: msgspec.Raw


def state_path(settings: Settings) -> Path:
    folder = settings.state.folder or os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or state_folder()
    return Path(folder) / f"{file_name(settings.bed)}.state.json"


class StateFile:
    """It writes on a thread of its own. Whatever goes wrong is a warning, and the monitoring goes on."""

    def __init__(self, settings: Settings) -> None:
        self._path, self._bed, self._boot = state_path(settings), settings.bed, _boot_id()
        self._source = f"{settings.source.driver} {settings.source.port or settings.source.path or ''}".strip()
        self._waiting: Saved | None = None
        self._due_s = 0.0
        self._failing = self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="state", daemon=True)
        self._thread.start()

    def restore(self, judge: Judge) -> None:
        try:
            if not self._path.is_file():
                return
            with self._path.open("rb") as file:
                data = file.read(MAX_BYTES)
            why = self._read(data, judge)
        except OSError as error:
            why = f"it cannot be read: {error.strerror}. Correct its owner, or state.folder"
        except (ValueError, RecursionError, msgspec.DecodeError):
            why = "it is damaged"
        if why:
            log.warning("the saved state is not used, so the monitoring starts afresh", file=str(self._path), why=why)

    def keep(self, judge: Judge, t: float, *, at_once: bool) -> None:
        if at_once or time.monotonic() >= self._due_s:
            self._due_s, memory = time.monotonic() + SAVE_EVERY_S, judge.save()
            clocks = time.time(), self._boot, time.monotonic()
            self._waiting = Saved(VERSION, self._bed, self._source, t, *clocks, zlib.crc32(memory), msgspec.Raw(memory))
            self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSING_S)

    def _read(self, data: bytes, judge: Judge) -> str | None:
        if msgspec.json.decode(data, type=Versioned).version > VERSION:
            return "it is of a newer format"
        saved = msgspec.json.decode(data, type=Saved)
        if zlib.crc32(memory := bytes(saved.judge)) != saved.crc32:
            raise ValueError
        if (saved.bed, saved.source) != (self._bed, self._source):
            return "it is of another bed or source"
        age_s = time.monotonic() - saved.monotonic if saved.boot == self._boot != "" else time.time() - saved.time
        if abs(age_s) > MAX_AGE_S:  # a computer without a clock battery wakes a little early
            return f"it is not from the last {MAX_AGE_S // 60} minutes"
        judge.restore(memory, earlier_s=saved.t + max(age_s, 0))
        return None

    def _run(self) -> None:
        written = None
        while not self._closing or self._waiting is not written:
            self._wake.wait(None if self._waiting is written else 0)
            self._wake.clear()
            if (saved := self._waiting) is not None and saved is not written:
                self._write(written := saved)

    def _write(self, saved: Saved) -> None:
        """Without fsync, which can take seconds on a memory card. The checksum tells what a power cut has spoilt."""
        part = self._path.with_name(self._path.name + ".part")
        try:
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with os.fdopen(os.open(part, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
                file.write(msgspec.json.encode(saved))
            part.replace(self._path)
            self._failing = False
        except (OSError, ValueError) as error:
            if not self._failing:
                why = f"{getattr(error, 'strerror', error)}. Correct state.folder, or set state.keep = false."
                log.warning("the state cannot be saved, so a restart would end alerts", file=str(self._path), why=why)
            self._failing = True


def _boot_id() -> str:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""
