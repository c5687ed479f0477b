"""Replaces a small file on a thread of its own, so that no disk holds up the monitoring."""

from __future__ import annotations

import os
import threading
import zlib
from contextlib import suppress
from pathlib import Path

import msgspec
import structlog

from vitalradar.daemon.archive import file_name
from vitalradar.files import replacing, state_folder
from vitalradar.settings import Settings

MAX_BYTES = 1 << 20
CLOSING_S = 2.0

log = structlog.get_logger()


def source_name(settings: Settings) -> str:
    name = f"{settings.source.driver} {settings.source.port or settings.source.path or ''}".strip()
    return name.encode(errors="replace").decode()


class Owned(msgspec.Struct):
    source: str


class SavedFile:
    """It holds JSON with a `source`. A failure to write is a warning in the words of `consequence`."""

    def __init__(self, settings: Settings, suffix: str, consequence: str) -> None:
        folder = settings.state.folder or os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or state_folder()
        self._source, self._consequence = source_name(settings), consequence
        self.path = Path(folder) / f"{file_name(settings.bed)}.{suffix}"
        self._apart = Path(folder) / f"{file_name(settings.bed)}.{zlib.crc32(self._source.encode()):08x}.{suffix}"
        self._waiting: bytes | None = None
        self.failing = self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name=suffix, daemon=True)
        self._thread.start()

    def read(self) -> bytes | None:
        """Raises `OSError`."""
        self._step_aside()
        return _contents(self.path)

    def write(self, data: bytes) -> None:
        self._waiting = data
        self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSING_S)

    def _run(self) -> None:
        written = None
        while not self._closing or self._waiting is not written:
            self._wake.wait(None if self._waiting is written else 0)
            self._wake.clear()
            if (data := self._waiting) is not None and data is not written:
                self._replace(written := data)

    def _step_aside(self) -> None:
        """Where another radar's daemon has the same bed name, and has saved under it."""
        if self._apart.exists():
            self.path = self._apart
        with suppress(msgspec.DecodeError, ValueError, RecursionError):  # a damaged file is nobody's
            if msgspec.json.decode(_contents(self.path) or b"", type=Owned).source != self._source:
                self.path = self._apart

    def _replace(self, data: bytes) -> None:
        """Without fsync, which can take seconds on a memory card."""
        try:
            self._step_aside()
            self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with replacing(self.path) as file:
                file.write(data)
            self.failing = False
        except (OSError, ValueError) as error:
            if not self.failing:
                why = f"{getattr(error, 'strerror', error)}. Correct state.folder, or set state.keep = false."
                log.warning(self._consequence, file=str(self.path), why=why)
            self.failing = True


def _contents(path: Path) -> bytes | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return file.read(MAX_BYTES)
