"""Our convention for a microcontroller's samples, as text lines or binary frames. docs/sixport.md states it."""

from __future__ import annotations

import binascii
import re
import struct
from collections.abc import Callable, Sequence
from functools import reduce
from operator import xor
from typing import TypeAlias

from vitalradar.drivers.wire.framing import Decoder, Verdict
from vitalradar.samples import MAX_MAGNITUDE

Values: TypeAlias = tuple[float, ...]

MAX_LINE_BYTES = 256
CHECKSUMS: dict[str, Callable[[bytes], bytes]] = {
    "none": lambda _: b"",
    "xor8": lambda data: bytes([reduce(xor, data, 0)]),
    "sum8": lambda data: bytes([sum(data) % 256]),
    "crc16": lambda data: binascii.crc_hqx(data, 0).to_bytes(2, "big"),
}
_FIELD = re.compile(rb"[^,; \t]+")
_LABEL = re.compile(rb"(?<![^,; \t])([A-Za-z]\w{0,30}) ?[:=]")
_LINE_END = re.compile(rb"[\r\n]")


def _are_numbers(values: Values) -> bool:
    return all(abs(value) < MAX_MAGNITUDE for value in values)


class LineDecoder:
    """Skips to the first line end, since a port opens in mid-line. `feed` is that of `Decoder`."""

    def __init__(self, columns: int, checksum: str = "none", names: Sequence[str] = ()) -> None:
        self._names = [name.encode() for name in names]
        self._columns = columns
        self._checksum = CHECKSUMS[checksum]
        self._rest = b""
        self._started = False
        self.damaged = 0

    def feed(self, data: bytes) -> list[Values | None]:
        *lines, rest = _LINE_END.split(self._rest + data)
        self._rest = rest[: MAX_LINE_BYTES + 1]
        if lines and not self._started:
            self._started, lines = True, lines[1:]
        found = [self._parse(line) for line in lines if line]
        self.damaged += found.count(None)
        return found

    def _parse(self, line: bytes) -> Values | None:
        body, _, stated = line.partition(b"*")
        if len(line) > MAX_LINE_BYTES or stated.lower() != self._checksum(body).hex().encode():
            return None
        labels, body = _LABEL.findall(body.lower()), _LABEL.sub(b" ", body)
        try:
            values = tuple(map(float, _FIELD.findall(body)))
        except ValueError:
            return None
        if b"_" in body or len(values) != self._columns or not _are_numbers(values):
            return None
        by_name = len(set(labels)) == len(values) and sorted(labels) == sorted(self._names)
        return tuple(values[labels.index(name)] for name in self._names) if by_name else values


class FrameDecoder(Decoder[Values]):
    def __init__(self, sync: bytes, layout: str, checksum: str) -> None:
        super().__init__(sync)
        self._sync = sync
        self._layout = struct.Struct(layout)
        self._checksum = CHECKSUMS[checksum]

    def _parse(self, buffer: bytes, start: int) -> tuple[Values, int] | Verdict:
        end = start + len(self._sync) + self._layout.size
        payload = buffer[start + len(self._sync) : end]
        check = self._checksum(payload)
        # Less than 16 bits of checksum pass too much noise, so the next frame must follow as well.
        trailer = check if len(check) >= 2 else check + self._sync
        if len(buffer) < end + len(trailer):
            return Verdict.INCOMPLETE
        values = self._layout.unpack(payload)
        whole = buffer.startswith(trailer, end) and _are_numbers(values)
        return (values, end + len(check)) if whole else Verdict.DAMAGED
