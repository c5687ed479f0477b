"""Keeps the judge on the disk, so that no restart ends an alert. docs/service.md describes the file."""

from __future__ import annotations

import time
import zlib
from contextlib import suppress
from pathlib import Path

import msgspec
import structlog

from vitalradar.daemon.saving import SavedFile, source_name
from vitalradar.pipeline.judgement.judge import Judge
from vitalradar.settings import Settings

VERSION = 1
SAVE_EVERY_S = 5.0
# A longer break, or one below zero, may be a wrong clock. It counts as none, so that no clock gives a place away.
LONGEST_BREAK_S = 6 * 3600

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
    crc32: int  # it tells what a power cut has spoilt
    judge: msgspec.Raw


class StateFile:
    """Whatever goes wrong is a warning, and the monitoring goes on."""

    def __init__(self, settings: Settings) -> None:
        self._file = SavedFile(settings, "state.json", "the state cannot be saved, so a restart would end alerts")
        self._bed, self._source, self._boot = settings.bed, source_name(settings), _boot_id()
        self._due_s = 0.0

    @property
    def failing(self) -> bool:
        return self._file.failing

    def restore(self, judge: Judge) -> None:
        try:
            why = None if (data := self._file.read()) is None else self._read(data, judge)
        except OSError as error:
            why = f"it cannot be read: {error.strerror}. Correct its owner, or state.folder"
        except (ValueError, RecursionError, msgspec.DecodeError):
            why = "it is damaged"
        if why:
            log.warning(
                "the saved state is not used, so the monitoring starts afresh", file=str(self._file.path), why=why
            )

    def keep(self, judge: Judge, t: float, *, at_once: bool) -> None:
        if at_once or time.monotonic() >= self._due_s:
            self._due_s, memory = time.monotonic() + SAVE_EVERY_S, judge.save()
            clocks = time.time(), self._boot, time.monotonic()
            saved = Saved(VERSION, self._bed, self._source, t, *clocks, zlib.crc32(memory), msgspec.Raw(memory))
            self._file.write(msgspec.json.encode(saved))

    def close(self) -> None:
        self._file.close()

    def _read(self, data: bytes, judge: Judge) -> str | None:
        if msgspec.json.decode(data, type=Versioned).version > VERSION:
            return "it is of a newer format"
        saved = msgspec.json.decode(data, type=Saved)
        if zlib.crc32(memory := bytes(saved.judge)) != saved.crc32:
            raise ValueError
        if saved.bed != self._bed:
            return "it is of another bed"
        age_s = time.monotonic() - saved.monotonic if saved.boot == self._boot != "" else time.time() - saved.time
        judge.restore(memory, earlier_s=saved.t + (age_s if 0 < age_s < LONGEST_BREAK_S else 0))
        return None


def _boot_id() -> str:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""
