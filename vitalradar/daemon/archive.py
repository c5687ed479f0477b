"""The folder of recordings: names, privacy, one file at a time, and the quota."""

from __future__ import annotations

import os
import re
import time
import zlib
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

import msgspec
from mcap.writer import Writer

from vitalradar.drivers.recording import session

SYNC_EVERY_S = 1.0
MAX_NAME = 100
STEP_FORMAT = "%+020.3f"  # of one width, so that it can be corrected in place
HEAD_BYTES = 512  # they hold that field


def file_name(bed: str) -> str:
    name = quote(bed, safe="")
    return name if len(name) <= MAX_NAME else f"{name[:MAX_NAME]}{zlib.crc32(name.encode()):08x}"


class File:
    def __init__(self, path: Path, header: session.Header) -> None:
        self.path = path
        self._file = os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb")
        self._writer = Writer(self._file)
        self._writer.start(library=f"{session.LIBRARY} {version('vitalradar')}")
        fields = {"format": str(session.VERSION), "version": version("vitalradar"), session.STEP: STEP_FORMAT % 0}
        self._writer.add_metadata(session.LIBRARY, {**fields, "header": msgspec.json.encode(header).decode()})
        self._channels = {
            topic: self._writer.register_channel(topic, "vitalradar.block" if topic == session.SAMPLES else "json", 0)
            for topic in session.TOPICS
        }
        self._start_time = header.start_time
        self._synced_s = 0.0

    @property
    def size(self) -> int:
        return self._file.tell()

    def add(self, topic: str, data: bytes, t: float) -> None:
        """Stamps follow the signal, so that a step of the wall clock cannot disorder them."""
        nanoseconds = max(0, round(1e9 * (self._start_time + t)))
        self._writer.add_message(self._channels[topic], nanoseconds, data, nanoseconds)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]
        if time.monotonic() - self._synced_s > 0.5 * SYNC_EVERY_S:
            os.fsync(self._file)
            self._synced_s = time.monotonic()

    def close(self) -> None:
        with self._file:
            self._writer.finish()  # type: ignore[no-untyped-call]
            self._file.flush()
            os.fsync(self._file)

    def abandon(self) -> None:
        with suppress(OSError):
            self._file.close()
        with suppress(OSError):
            if not self.path.stat().st_size:
                self.path.unlink()


class Archive:
    """Files are numbered, since the wall clock may step back."""

    def __init__(self, folder: Path, bed: str) -> None:
        self._folder = folder
        self._prefix = file_name(bed)
        self._pattern = re.compile(rf"{re.escape(self._prefix)}-(\d{{6,}})-\d{{8}}T\d{{6}}Z\.mcap")
        self._dated: dict[int, tuple[float, float]] = {}  # this run's files by number: their time, and the step since

    def create(self, header: session.Header) -> File:
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        number = max((number for number, _ in self._numbered()), default=0) + 1
        self._dated[number] = now, _ = header.start_time + max(header.begins_t, 0), 0.0
        return File(self._path(number, now), header)

    def redate(self, step_s: float) -> None:
        """The wall clock has been set, so it was wrong for this run's files."""
        for number, (created, stepped_s) in self._dated.items():
            path = self._path(number, created + stepped_s)
            with suppress(FileNotFoundError), path.open("r+b") as file:
                if (place := file.read(HEAD_BYTES).find((STEP_FORMAT % stepped_s).encode())) >= 0:
                    os.pwrite(file.fileno(), (STEP_FORMAT % (stepped_s + step_s)).encode(), place)
                    path.rename(self._path(number, created + stepped_s + step_s))
                    self._dated[number] = created, stepped_s + step_s

    def trim(self, most_bytes: float) -> None:
        """Removes this bed's oldest recordings, and nothing that is named or made otherwise."""
        own = [(path, path.stat().st_size) for _, path in self._numbered() if _is_ours(path)]
        total = sum(size for _, size in own)
        for path, size in own:
            if total > most_bytes:
                path.unlink(missing_ok=True)
                total -= size

    def _path(self, number: int, created: float) -> Path:
        return self._folder / f"{self._prefix}-{number:06}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime(created))}.mcap"

    def _numbered(self) -> list[tuple[int, Path]]:
        paths = self._folder.iterdir() if self._folder.is_dir() else ()
        return sorted((int(match[1]), path) for path in paths if (match := self._pattern.fullmatch(path.name)))


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with suppress(PermissionError), path.open("rb") as file:
        head = file.read(64)
        return head.startswith(session.MAGIC) and session.LIBRARY.encode() in head
    return False
