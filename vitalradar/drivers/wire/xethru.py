"""Novelda's Module Communication Protocol, for the XeThru X4M03, X4M200 and X4M300. All is little-endian."""

from __future__ import annotations

import re
import struct
from enum import IntEnum
from functools import reduce
from operator import xor

import numpy as np

from vitalradar.drivers.wire.framing import Decoder, Verdict
from vitalradar.samples import MAX_MAGNITUDE, Array

RF_BIN_M = 1.5e8 / 23.328e9  # the firmware takes light to travel at 3e8
BASEBAND_BIN_M = 8 * RF_BIN_M
CARRIERS_HZ = {3: 7.29e9, 4: 8.748e9}
PULSE_RATE_HZ = 243e6 / 16
CHIP_TIMER_FROM_HZ = 35

START, NO_ESCAPE = b"\x7d", b"\x7c" * 4
FRAME = struct.Struct("<2sIII")  # A0 12, content id, counter, floats
MAX_PAYLOAD = FRAME.size + 4 * 1536
PING, READY = b"\x01\xae\xea\xaa\xee", b"\x01\xea\xae\xee\xaa"
STOP_PROFILE, MANUAL_MODE, INITIALISE = b"\x20\x13", b"\x20\x12", b"\x50\x20"
SET, GET = b"\x50\x10", b"\x50\x11"
ACK, REPLY, ERROR, SYSTEM, FRAME_KIND = b"\x10", b"\x11", b"\x20", b"\x30", b"\xa0\x12"
_ESCAPED = re.compile(rb"(?:[^\x7d-\x7f]|\x7f[\x7d-\x7f])*+")


class Parameter(IntEnum):
    FRAME_RATE = 0x10
    PULSES_PER_STEP = 0x11
    ITERATIONS = 0x12
    DOWNCONVERSION = 0x13
    AREA = 0x14
    DAC_MIN = 0x16
    DAC_MAX = 0x17
    AREA_OFFSET = 0x18
    CARRIER = 0x20

    @property
    def layout(self) -> str:
        return "<" + {0x10: "f", 0x13: "B", 0x14: "ff", 0x18: "f", 0x20: "B"}.get(self, "I")


def true_rate_hz(stated_hz: float) -> float:
    """The chip's own timer drops the fraction, although the module echoes the rate that it was given."""
    return float(int(stated_hz)) if stated_hz >= CHIP_TIMER_FROM_HZ else stated_hz


def packet(payload: bytes) -> bytes:
    body = payload + bytes([reduce(xor, payload, START[0])])
    return START + re.sub(rb"[\x7d-\x7f]", b"\x7f\\g<0>", body) + b"\x7e"


def set_parameter(parameter: Parameter, *values: float) -> bytes:
    return SET + struct.pack("<I", parameter) + struct.pack(parameter.layout, *values)


def get_parameter(parameter: Parameter) -> bytes:
    return GET + struct.pack("<I", parameter)


def parse_floats(payload: bytes, parameter: Parameter) -> tuple[float, ...] | None:
    """The values in a reply to `get_parameter`, or None if the payload is something else."""
    size = struct.calcsize(parameter.layout)
    if not payload.startswith(REPLY + b"\x12" + struct.pack("<I", parameter)) or len(payload) < 14 + size:
        return None
    return struct.unpack_from(parameter.layout, payload, 14)


def parse_frame(payload: bytes) -> tuple[int, Array] | None:
    """The counter and the floats of a radar frame, or None if it is not a whole one."""
    if len(payload) <= FRAME.size:
        return None
    kind, content, counter, count = FRAME.unpack_from(payload)
    if kind != FRAME_KIND or content or len(payload) != FRAME.size + 4 * count:
        return None
    values = np.frombuffer(payload, "<f4", offset=FRAME.size)
    with np.errstate(invalid="ignore"):
        return (counter, values.astype(float)) if np.all(np.abs(values) < MAX_MAGNITUDE) else None


def to_complex(values: Array) -> Array:
    """Baseband holds all its I, and then all its Q."""
    i, q = np.split(values, 2, axis=-1)
    return np.asarray(i + 1j * q)


class PacketDecoder(Decoder[bytes]):
    """Gives the payloads of both framings."""

    def __init__(self) -> None:
        super().__init__(START, NO_ESCAPE)

    def _parse(self, buffer: bytes, start: int) -> tuple[bytes, int] | Verdict:
        return _normal(buffer, start) if buffer.startswith(START, start) else _no_escape(buffer, start)


def _normal(buffer: bytes, start: int) -> tuple[bytes, int] | Verdict:
    limit = start + 2 * MAX_PAYLOAD
    match = _ESCAPED.match(buffer, start + 1, limit)
    end = match.end() if match else start
    if end >= limit - 1:
        return Verdict.DAMAGED
    if buffer[end : end + 2] in (b"", b"\x7f"):
        return Verdict.INCOMPLETE
    body = re.sub(rb"\x7f(.)", rb"\1", buffer[start + 1 : end])
    whole = buffer[end] == 0x7E and len(body) > 1 and reduce(xor, body) == START[0]
    return (body[:-1], end + 1) if whole else Verdict.DAMAGED


def _no_escape(buffer: bytes, start: int) -> tuple[bytes, int] | Verdict:
    """It has no checksum. Lost bytes show only in that the next packet does not begin where this one ends."""
    if len(buffer) < start + 9:
        return Verdict.INCOMPLETE
    length, reserved = struct.unpack_from("<IB", buffer, start + 4)
    if reserved or not 0 < length <= MAX_PAYLOAD:
        return Verdict.DAMAGED
    end = start + 9 + length
    if len(buffer) < end + len(NO_ESCAPE):
        return Verdict.INCOMPLETE
    payload = buffer[start + 9 : end]
    whole = buffer.startswith((START, NO_ESCAPE), end) and NO_ESCAPE not in payload
    return (payload, end) if whole else Verdict.DAMAGED
