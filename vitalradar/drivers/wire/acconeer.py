"""Acconeer's exploration server for the A121: a line of JSON, and then as many raw bytes as that announces."""

from __future__ import annotations

import json
import re
from typing import Any, NamedTuple

import numpy as np

from vitalradar.drivers.wire.framing import Decoder, Verdict
from vitalradar.samples import Array

CARRIER_HZ = 60.5e9
FIRST_BAUD = 115_200
POINT_M = 0.0025  # nearly; a sensor states its own
MAX_VALUES, VALUE_BYTES, HEADER_BYTES = 4095, 4, 170
MAX_LINE_BYTES = 8192
_TEXT = re.compile(rb"[\t\r -~]{0,%d}" % MAX_LINE_BYTES)


class Message(NamedTuple):
    header: dict[str, Any]
    payload: bytes = b""


def line(**fields: object) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode() + b"\n"


def mean_sweep(payload: bytes, points: int) -> Array:
    pairs = np.frombuffer(payload, "<i2").reshape(-1, points, 2).mean(axis=0)
    return np.asarray(pairs[:, 0] + 1j * pairs[:, 1])


class MessageDecoder(Decoder[Message]):
    def __init__(self) -> None:
        super().__init__(b"{")

    def _parse(self, buffer: bytes, start: int) -> tuple[Message, int] | Verdict:
        text_end = text.end() if (text := _TEXT.match(buffer, start)) else start
        if text_end == len(buffer):
            return Verdict.INCOMPLETE
        try:
            header = json.loads(buffer[start:text_end]) if buffer[text_end] == ord("\n") else None
        except (ValueError, RecursionError):
            header = None
        size = header.get("payload_size", 0) if header else None
        if header is None or type(size) is not int or not 0 <= size <= VALUE_BYTES * (MAX_VALUES + 1):
            return Verdict.DAMAGED
        end = text_end + 1 + size
        # There is no checksum. A payload that lost bytes shows only in that it has swallowed the next line's start.
        if len(buffer) < end + bool(size):
            return Verdict.INCOMPLETE
        payload = buffer[text_end + 1 : end]
        whole = not size or (buffer[end] == ord("{") and b'"result_info"' not in payload)
        return (Message(header, payload), end) if whole else Verdict.DAMAGED
