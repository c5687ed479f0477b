"""The daemon's own recordings, in MCAP: all that the pipeline was told, and what it published.

docs/service.md describes the format.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np
import structlog

from vitalradar.errors import InputError
from vitalradar.samples import Array, Gap, Item, Lost, RateCheck, Stream

VERSION = 1
MAGIC = b"\x89MCAP0\r\n"
LIBRARY = "vitalradar"
SAMPLES, EVENTS = "/samples", "/events"
NEWS: dict[str, type[Gap | Stream | Lost | RateCheck]] = {
    "/gaps": Gap,
    "/stream": Stream,
    "/lost": Lost,
    "/rate_check": RateCheck,
}
MAX_RECORD_BYTES = 1 << 28
_BLOCK = struct.Struct("<4sI")  # NumPy's name of the type, and the columns
_TYPES = ("<f4", "<f8", "<c8", "<c16")

log = structlog.get_logger()


class Header(msgspec.Struct):
    """Where in its run the file begins. Samples up to `begins_t` only lead in; their events are in an earlier file."""

    stream: Stream
    position: tuple[int, int]
    begins_t: float
    start_time: float  # Unix seconds at t = 0
    settings: dict[str, Any]


def pack(item: Item) -> tuple[str, bytes]:
    """The topic and the bytes. Samples are stored exactly, and in single precision where that holds them."""
    if not isinstance(item, np.ndarray):
        return next(topic for topic, kind in NEWS.items() if isinstance(item, kind)), msgspec.json.encode(item)
    single, double = _TYPES[2:] if np.iscomplexobj(item) else _TYPES[:2]
    with np.errstate(over="ignore"):
        name = single if np.array_equal(item.astype(single), item) else double
    return SAMPLES, _BLOCK.pack(name.encode(), item.shape[1] if item.ndim > 1 else 0) + item.astype(name).tobytes()


def _unpack(data: bytes) -> Array:
    name, columns = _BLOCK.unpack_from(data)
    values = np.frombuffer(data, _TYPES[_TYPES.index(name.rstrip(b"\0").decode())], offset=_BLOCK.size)
    return values.reshape(-1, columns) if columns else values


class Session:
    """Reads a file from its start, which also works for one that was never finished."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._size = path.stat().st_size
        self.progress = 0.0
        self.header = self._read_header()
        self.stream = replace(self.header.stream, start_time=self.header.start_time)

    def blocks(self) -> Iterator[Item]:
        for topic, data in self._messages():
            try:
                if topic == SAMPLES:
                    yield _unpack(data)
                elif topic in NEWS:
                    news = msgspec.json.decode(data, type=NEWS[topic])
                    yield replace(news, start_time=self.header.start_time) if isinstance(news, Stream) else news
            except (ValueError, struct.error):
                raise InputError(
                    f"Cannot read {self.path}: a message on {topic} is not as vitalradar writes it."
                ) from None

    def published(self) -> Iterator[bytes]:
        return (data for topic, data in self._messages() if topic == EVENTS)

    def _read_header(self) -> Header:
        from mcap.records import Message, Metadata

        with self.path.open("rb") as file:
            first = next(
                (r for r in chain(self._records(file), [None]) if isinstance(r, Metadata | Message | None)), None
            )
        if first is None:
            raise InputError("it ends before its first samples, so there is nothing to replay.")
        if not isinstance(first, Metadata) or first.name != LIBRARY:
            raise InputError("it is an MCAP file that vitalradar did not write. Export its samples as CSV or .npy.")
        if first.metadata.get("format") != str(VERSION):
            raise InputError("it is of a newer format. Upgrade vitalradar.")
        try:
            return msgspec.json.decode(first.metadata["header"], type=Header)
        except (KeyError, ValueError):
            raise InputError("its header is damaged. Restore it from a copy.") from None

    def _messages(self) -> Iterator[tuple[str, bytes]]:
        from mcap.records import Channel, Footer, Message

        topics, finished = {}, False
        with self.path.open("rb") as file:
            for record in self._records(file):
                self.progress = file.tell() / self._size
                finished |= isinstance(record, Footer)
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Message):
                    yield topics.get(record.channel_id, ""), record.data
        if not finished:
            log.warning(
                "the recording is unfinished or damaged, and is read up to there",
                file=str(self.path),
                read=f"{self.progress:.0%}",
            )

    @staticmethod
    def _records(file: BinaryIO) -> Iterator[object]:
        from mcap.stream_reader import StreamReader

        try:
            yield from StreamReader(file, validate_crcs=True, record_size_limit=MAX_RECORD_BYTES).records
        except OSError:
            raise
        except Exception:  # the library ends a cut file in errors of many kinds
            return
