"""Unpacks compressed files into nameless temporary ones, so that every reader can go about in them."""

from __future__ import annotations

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import structlog

from vitalradar.errors import InputError

MAX_BYTES = 16 << 30
# Samples have noise, and so do not pack this well. A small file may pack as well as it likes.
MAX_RATIO, SMALL_BYTES = 100, 64 << 20
MAX_MEMBERS, PIECE_BYTES = 200, 1 << 16
OPENERS: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
ZIP = b"PK\x03\x04"
SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

log = structlog.get_logger()


class Unpacked(NamedTuple):
    name: str
    file: IO[bytes]

    @property
    def path(self) -> Path:
        """It holds while this object lives."""
        return Path(f"/proc/self/fd/{self.file.fileno()}")


def is_packed(magic: bytes) -> bool:
    return magic.startswith((ZIP, *OPENERS))


def check_size(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > min(MAX_BYTES, max(SMALL_BYTES, MAX_RATIO * packed_bytes)):
        raise InputError(
            f"it unpacks to more than {MAX_RATIO} times its size, or to more than {MAX_BYTES >> 30} GiB."
            " If that is right, unpack it yourself."
        )


def unpack(path: Path) -> list[Unpacked]:
    status = path.stat()
    return _unpack(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(1)  # a command opens its file more than once
def _unpack(path: Path, _version: object) -> list[Unpacked]:
    with path.open("rb") as packed, _as_damage():
        magic = packed.read(8)
        packed.seek(0)
        if not magic.startswith(ZIP):
            opener = next(opener for start, opener in OPENERS.items() if magic.startswith(start))
            return [_copy(path.stem, opener(packed), packed.tell)]
        archive = zipfile.ZipFile(packed)
        members = [each for each in archive.infolist() if not (each.is_dir() or each.filename.startswith("__MACOSX"))]
        check_size(sum(member.file_size for member in members), size := path.stat().st_size)
        if len(members) > MAX_MEMBERS:
            raise InputError(f"it holds more than {MAX_MEMBERS} files. Unpack it, and name one.")
        return [_copy(member.filename, archive.open(member), lambda: size) for member in members]


def _copy(name: str, source: Any, packed_bytes: Callable[[], int]) -> Unpacked:
    file = tempfile.TemporaryFile()  # noqa: SIM115 (it goes with its last reader)
    try:
        while piece := source.read1(PIECE_BYTES):
            check_size(file.tell() + len(piece), packed_bytes())
            file.write(piece)
    except EOFError:
        log.warning("the compressed file is cut short, and is read up to there", file=name)
    file.flush()
    return Unpacked(name, file)


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        cure = "Free the disk, or set TMPDIR." if getattr(error, "errno", None) else "Restore it from a copy."
        raise InputError(f"it cannot be unpacked ({error}). {cure}") from None
