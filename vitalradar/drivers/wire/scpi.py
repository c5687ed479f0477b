"""The replies of Tektronix oscilloscopes: binary blocks, and the preamble that scales them."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from vitalradar.drivers.wire.framing import Decoder, Verdict
from vitalradar.samples import MAX_BINS, MAX_MAGNITUDE, Array

MAX_BLOCK_BYTES = 8 * MAX_BINS
MAX_NUMBER_BYTES = 64
_NUMBER = re.compile(rb"(?::[A-Za-z:]+ )?([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)[;\r\n]")
_NUMBER_SO_FAR = re.compile(rb"(?::[A-Za-z:]* ?)?[-+.\deE]*")
_ENDS_IN_NUMBER = re.compile(rb"\dE[-+]\d+;?\Z")
_HEADER = re.compile(r"^:?[A-Za-z_]+(?::\w+)* +(?=\S)")


def value_of(reply: str) -> str:
    """Without the command's name, which another interface may switch on at any time."""
    return _HEADER.sub("", reply.strip())


def block(data: bytes) -> bytes:
    return f"#{len(str(len(data)))}{len(data)}".encode() + data + b"\n"


class BlockDecoder(Decoder[bytes | float]):
    """Reads by count, since the data can hold a line feed. Between blocks may lie a number, or an empty frame."""

    def __init__(self) -> None:
        curves = (b":CURVE ", b":CURV ", b":CURVESTREAM ", b":CURVES ")
        super().__init__(*curves, b":WFM", *(bytes([mark]) for mark in b"#\n\r;-+0123456789"))

    def _parse(self, buffer: bytes, start: int) -> tuple[bytes | float, int] | Verdict:
        if buffer[start] in b"-+0123456789" or buffer.startswith(b":WFM", start):
            if number := _NUMBER.match(text := buffer[start : start + MAX_NUMBER_BYTES]):
                return float(number[1]), start + number.end()
            unfinished = len(text) < MAX_NUMBER_BYTES and _NUMBER_SO_FAR.fullmatch(text)
            return Verdict.INCOMPLETE if unfinished else Verdict.DAMAGED
        if buffer[start] != ord("#"):
            return b"", buffer.index(b" ", start) + 1 if buffer[start] == ord(":") else start + 1
        if len(buffer) < start + 2:
            return Verdict.INCOMPLETE
        if not 1 <= (digits := buffer[start + 1] - ord("0")) <= 9:
            return Verdict.DAMAGED
        first = start + 2 + digits
        if len(buffer) < first:
            return Verdict.INCOMPLETE
        count = buffer[start + 2 : first]
        if not count.isdigit() or int(count) > MAX_BLOCK_BYTES:
            return Verdict.DAMAGED
        end = first + int(count)
        if len(buffer) <= end:
            return Verdict.INCOMPLETE
        # A block that lost bytes swallows the start of the next reply: its trigger time, and then its header.
        ends_well = buffer[end] in b"\n\r;" or (buffer[end] == ord("#") and buffer[end - 1] != ord("\n"))
        data = buffer[first:end]
        swallows = buffer[start:first] in data or _ENDS_IN_NUMBER.search(data[-MAX_NUMBER_BYTES:])
        return (data, end) if ends_well and not swallows else Verdict.DAMAGED


@dataclass(frozen=True)
class Preamble:
    points: int
    form: str  # RI, RP or FP
    big_endian: bool
    seconds_per_point: float
    first_s: float
    scale: float
    offset: float
    zero: float
    trigger_s: float = 0.0  # XZEro, which a real-time scope changes with each record

    def volts(self, data: bytes) -> Array | None:
        """None unless the data are a whole record. The 8000 series states no width, so the length gives it."""
        width, rest = divmod(len(data), self.points)
        if rest or width not in ((4, 8) if self.form == "FP" else (1, 2, 4)):
            return None
        code = {"RI": "i", "RP": "u", "FP": "f"}[self.form]
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.frombuffer(data, f"{'>' if self.big_endian else '<'}{code}{width}").astype(float)
            volts = values if self.form == "FP" else (values - self.offset) * self.scale + self.zero
        return volts if np.all(np.abs(volts) < MAX_MAGNITUDE) else None
