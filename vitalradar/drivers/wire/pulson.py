"""The messages of the PulsON P410 and P440 in radar mode (MRM). All is big-endian."""

from __future__ import annotations

import binascii
import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from vitalradar.drivers.wire.framing import Decoder, Verdict
from vitalradar.samples import LIGHT_MM_PER_S, MAX_BINS, Array

CARRIER_HZ = 4.3e9
STEP_PS = 1000 / (512 * 1.024)
STEP = 32
QUANTUM = 96  # a scan's length is a multiple of this many samples
DELAY_PS = 10_000  # of a kit's antennas and cables; unconfirmed
RAW_SCAN, RADAR_MODE, FOREVER = 1, 1, 0xFFFF

SYNC = b"\xa5\xa5"
CONFIG = struct.Struct(">IiiHH12xBBBB")
CONTROL = struct.Struct(">HxxI")
SCAN = struct.Struct(">HHII16xiiHBxBBHIHH")
PART_SAMPLES = 350
MAX_MESSAGE = SCAN.size + 4 * PART_SAMPLES
CONFIRM = 0x0100  # added to the type of a request
STATUSES = ("success", "failure", "wrong mode", "unsupported value", "asleep", "wrong message size")


class Kind(IntEnum):
    SET_CONFIG = 0x1001
    GET_CONFIG = 0x1002
    CONTROL = 0x1003
    STATUS = 0xF001
    REBOOT = 0xF002
    SET_MODE = 0xF003
    GET_MODE = 0xF004
    SET_SLEEP = 0xF005
    GET_SLEEP = 0xF006
    BAD_REQUEST = 0xF10C
    SCAN = 0xF201
    READY = 0xF202


MAX_EXTRA_BYTES = 64
# The least size of each request, and of its confirm. Some firmware appends fields.
_SIZES = {
    Kind.SET_CONFIG: (36, 8),
    Kind.GET_CONFIG: (4, 44),
    Kind.CONTROL: (12, 8),
    Kind.STATUS: (4, 64),
    Kind.REBOOT: (4, 4),
    Kind.SET_MODE: (8, 12),
    Kind.GET_MODE: (4, 8),
    Kind.SET_SLEEP: (8, 8),
    Kind.GET_SLEEP: (4, 8),
}
SIZES = {Kind.BAD_REQUEST + 0: 12, Kind.READY + 0: 4} | {
    kind + offset: size for kind, sizes in _SIZES.items() for offset, size in zip((0, CONFIRM), sizes, strict=True)
}


class Config(NamedTuple):
    node: int
    start_ps: int
    end_ps: int
    step: int
    integration: int
    antennas: int
    gain: int
    channel: int
    persist: int = 0


class Scan(NamedTuple):
    ms: int
    start_ps: int
    step: int
    samples: Array


def range_m(flight_ps: float) -> float:
    return flight_ps * 1e-15 * LIGHT_MM_PER_S / 2


def bin_spacing_m(step: int) -> float:
    return range_m(step * STEP_PS)


def message(kind: int, number: int, body: bytes = b"") -> bytes:
    return struct.pack(">HH", kind, number) + body


def kind_of(data: bytes) -> int:
    return int.from_bytes(data[:2], "big")


def wrap(data: bytes, link: str) -> bytes:
    """For `udp`, `usb` or `uart`."""
    if link == "udp":
        return data
    return SYNC + len(data).to_bytes(2, "big") + data + (_crc(data) if link == "uart" else b"")


def has_its_size(kind: int, size: int) -> bool:
    if kind == Kind.SCAN:
        return SCAN.size < size <= MAX_MESSAGE
    return kind in SIZES and 0 <= size - SIZES[kind] <= MAX_EXTRA_BYTES


def _crc(data: bytes) -> bytes:
    return binascii.crc_hqx(data, 0).to_bytes(2, "big")


class SerialDecoder(Decoder[bytes]):
    """Nothing is escaped, so the sync also turns up in samples."""

    def __init__(self, link: str) -> None:
        super().__init__(SYNC)
        self._has_crc = link == "uart"

    def _parse(self, buffer: bytes, start: int) -> tuple[bytes, int] | Verdict:
        if len(buffer) < start + 6:
            return Verdict.INCOMPLETE
        if not self._begins(buffer, start):
            return Verdict.DAMAGED
        size, kind = struct.unpack_from(">HH", buffer, start + 2)
        end = start + 4 + size
        data = buffer[start + 4 : end]
        if self._has_crc:
            if len(buffer) < end + 2:
                return Verdict.INCOMPLETE
            return (data, end + 2) if buffer.startswith(_crc(data), end) else Verdict.DAMAGED
        if kind != Kind.SCAN:
            return Verdict.INCOMPLETE if len(buffer) < end else (data, end)
        # USB has no CRC. A scan that lost bytes shows only in that no message begins where it ends.
        if len(buffer) < end + 6:
            return Verdict.INCOMPLETE
        return (data, end) if self._begins(buffer, end) else Verdict.DAMAGED

    def _begins(self, buffer: bytes, start: int) -> bool:
        sync, size, kind = struct.unpack_from(">2sHH", buffer, start)
        known = kind in SIZES or kind == Kind.SCAN
        return sync == SYNC and (has_its_size(kind, size) if known or not self._has_crc else 4 <= size <= MAX_MESSAGE)


class DatagramDecoder:
    """`feed` takes one datagram, and is otherwise that of `Decoder`."""

    def __init__(self) -> None:
        self.damaged = 0

    def feed(self, data: bytes) -> list[bytes | None]:
        if not data:
            return []
        whole = has_its_size(kind_of(data), len(data))
        self.damaged += not whole
        return [data if whole else None]


class ScanAssembler:
    """Joins a scan's parts by their index. They need not share an id or a time, but lie within `within_ms`."""

    def __init__(self, within_ms: float) -> None:
        self._within_ms = within_ms
        self._parts: list[Array] = []
        self._last = b""
        self._first_ms = 0
        self._broken = False
        self.damaged = 0

    def add(self, data: bytes) -> Scan | None:
        _, _, _, ms, start_ps, _, step, form, _, _, count, total, index, parts = SCAN.unpack_from(data)
        repeated, self._last = data == self._last, data
        if repeated or form != RAW_SCAN:
            return None
        if index == 0:
            self.damaged += bool(self._parts)
            self._parts, self._first_ms, self._broken = [], ms, False
        fits = 0 < count <= (len(data) - SCAN.size) // 4 and total <= MAX_BINS and index < parts <= total and step
        if not fits or index != len(self._parts) or (ms - self._first_ms) % (1 << 32) > self._within_ms:
            return self._discard()
        self._parts.append(np.frombuffer(data, ">i4", count, SCAN.size))
        held = sum(map(len, self._parts))
        if held > total or (index == parts - 1 and held < total):
            return self._discard()
        if index < parts - 1:
            return None
        samples, self._parts = np.concatenate(self._parts).astype(float), []
        return Scan(self._first_ms, start_ps, step, samples)

    def _discard(self) -> Scan | None:
        self.damaged += not self._broken
        self._parts, self._broken = [], True
        return None
