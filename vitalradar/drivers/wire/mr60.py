"""The frames of the Seeed MR60BHA2 and the HLK-LD6002. The header is big-endian, and the data little-endian."""

from __future__ import annotations

import struct
from functools import reduce
from operator import xor
from typing import NamedTuple

from vitalradar.drivers.wire.framing import Decoder, Verdict

CARRIER_HZ = 60e9
HEADER = struct.Struct(">BHHH")  # start, number, length, kind
PHASES_KIND, PHASES = 0x0A13, struct.Struct("<3f")  # in all, and as the module filters them for breath and heart
PRESENCE_KIND = 0x0F09  # its first byte says whether the module sees somebody
MAX_DATA_BYTES = 1024


class Frame(NamedTuple):
    number: int  # one more with each frame of any kind
    kind: int
    data: bytes


def _checked(part: bytes) -> bytes:
    return part + bytes([reduce(xor, part, 0xFF)]) if part else b""


def follows(number: int, last: int) -> bool:
    """Frame numbers have 16 bits, but a firmware may keep the top one for itself, and wrap at 7FFF."""
    return (number - last) % 0x8000 == 1


def encode(frame: Frame) -> bytes:
    return _checked(HEADER.pack(1, frame.number, len(frame.data), frame.kind)) + _checked(frame.data)


class FrameDecoder(Decoder[Frame]):
    def __init__(self) -> None:
        super().__init__(b"\x01")

    def _parse(self, buffer: bytes, start: int) -> tuple[Frame, int] | Verdict:
        if len(buffer) < (first := start + HEADER.size + 1):
            return Verdict.INCOMPLETE
        _, number, length, kind = HEADER.unpack_from(buffer, start)
        if length > MAX_DATA_BYTES or buffer[start:first] != _checked(buffer[start : first - 1]):
            return Verdict.DAMAGED
        if len(buffer) < (end := first + length + bool(length)):
            return Verdict.INCOMPLETE
        frame = Frame(number, kind, buffer[first : first + length])
        # Eight bits of checksum pass one in 256 of the frames that were cut, so the next header is looked for too.
        swallowed = buffer.find(b"\x01" + ((number + 1) % 0x10000).to_bytes(2) + b"\0", first, end) >= 0
        return (frame, end) if buffer[first:end] == _checked(frame.data) and not swallowed else Verdict.DAMAGED
