"""The daemon's own recordings, in MCAP: all that the pipeline was told, and what it published.

docs/service.md describes the format.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np
import structlog

from vitalradar import upgrade
from vitalradar.drivers.recording.table import as_damage
from vitalradar.errors import InputError
from vitalradar.samples import Array, Gap, Item, Lost, RateCheck, Stream

VERSION = 1
MAGIC = b"\x89MCAP0\r\n"
LIBRARY = "vitalradar"
STEP = "clock_step_s"  # in the metadata: what to add to the file's times, since the clock was set later
SAMPLES, EVENTS = "/samples", "/events"
NEWS: dict[str, type[Gap | Stream | Lost | RateCheck]] = {
    "/gaps": Gap,
    "/stream": Stream,
    "/lost": Lost,
    "/rate_check": RateCheck,
}
TOPICS = (SAMPLES, EVENTS, *NEWS)  # in the order of their channels
LEAST_HOLE_S = 0.7  # a chunk is a second or more. The pipeline holds back less than this while it bridges a gap
MAX_RECORD_BYTES = 1 << 28
SAME_T_S = 1e-5  # less than any sample, and more than a stamp's rounding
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
    lead_in: int  # the number of items before `begins_t`
    judge: str | None = None  # its state then
    weights: str | None = None  # the digest of the heart's weights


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
        self._read_header()
        self.stream = replace(self.header.stream, start_time=self.header.start_time)
        self._first_t = self.header.position[0] + self.header.position[1] / self.stream.rate_hz
        self._reached = (-math.inf, 0)  # the `t` of the last item given, and how many had that one

    def follow(self, earlier: Session) -> None:
        """Leaves out of the lead-in whatever the file before has given."""
        self._reached, self.stream = earlier._reached, replace(self.stream, start_time=earlier.stream.start_time)

    def run(self) -> str | None:
        for topic, data, _ in self._messages(warn=False):
            if topic == EVENTS:
                with suppress(ValueError, KeyError, TypeError):
                    return str(msgspec.json.decode(data)["run"])
        return None

    def blocks(self) -> Iterator[Item]:
        last_t, repeated = self._reached
        due_t, rate_hz, warned = None if last_t > -math.inf else self._first_t, self.stream.rate_hz, False
        for topic, data, t in self._messages():
            if topic == EVENTS or t < last_t - SAME_T_S:
                continue
            item = self._item(topic, data)
            if due_t is not None and t > due_t + LEAST_HOLE_S:
                if not warned:
                    log.warning("the recording is damaged, and that part is a gap", file=str(self.path), t=round(due_t))
                warned = True
                yield Gap(round((t - due_t) * rate_hz))
            samples = len(item) if isinstance(item, np.ndarray) else item.samples if isinstance(item, Gap) else 0
            due_t, rate_hz = (None, item.rate_hz) if isinstance(item, Stream) else (t + samples / rate_hz, rate_hz)
            if t < last_t + SAME_T_S and (repeated := repeated - 1) >= 0:
                continue
            self._reached = t, (self._reached[1] + 1 if t < self._reached[0] + SAME_T_S else 1)
            yield item

    def _item(self, topic: str, data: bytes) -> Item:
        try:
            item: Item = _unpack(data) if topic == SAMPLES else msgspec.json.decode(data, type=NEWS[topic])
        except (ValueError, struct.error):
            raise InputError(f"Cannot read {self.path}: a message on {topic} is not as vitalradar writes it.") from None
        return replace(item, start_time=self.stream.start_time) if isinstance(item, Stream) else item

    def published(self) -> Iterator[bytes]:
        with as_damage("MCAP"):
            yield from upgrade.events(data for topic, data, _ in self._messages() if topic == EVENTS)

    def _read_header(self) -> None:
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
            fields = msgspec.json.decode(first.metadata["header"], type=dict)
            self._stamped_origin = float(fields["start_time"])
            item_times = (t + SAME_T_S for topic, _, t in self._messages(warn=False) if topic != EVENTS)
            self.header = msgspec.convert(upgrade.recording_header(fields, item_times), Header)
            self.header.start_time += float(first.metadata.get(STEP, 0))
        except (KeyError, TypeError, ValueError):
            raise InputError("its header is damaged. Restore it from a copy.") from None

    def _messages(self, *, warn: bool = True) -> Iterator[tuple[str, bytes, float]]:
        from mcap.records import Channel, Message

        from vitalradar.drivers.recording.chunks import intact_records

        topics = dict(enumerate(TOPICS, 1))  # the first chunk says so too, unless it is lost
        with self.path.open("rb") as file:
            for record in intact_records(file, self._size):
                self.progress = file.tell() / self._size
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Message) and topics.get(record.channel_id) in TOPICS:
                    yield topics[record.channel_id], record.data, record.log_time / 1e9 - self._stamped_origin
            file.seek(self._size - len(MAGIC))
            if warn and file.read(len(MAGIC)) != MAGIC:
                read = f"{self.progress:.0%}"
                log.warning(
                    "the recording is unfinished or damaged, and is read up to there", file=str(self.path), read=read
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
