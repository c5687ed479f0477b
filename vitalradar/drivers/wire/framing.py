"""What all decoders share: a buffer that is fed bytes, and the search for the next frame in it."""

from __future__ import annotations

import re
from enum import Enum
from typing import Generic, TypeVar

T = TypeVar("T")


class Verdict(Enum):
    INCOMPLETE = "more bytes are needed"
    DAMAGED = "no frame starts here"


class Decoder(Generic[T]):
    """The same bytes give the same frames, however they are split. `damaged` counts the runs of bad bytes."""

    def __init__(self, *starts: bytes) -> None:
        self._start = re.compile(b"|".join(map(re.escape, starts)))
        self._longest_start = max(map(len, starts))
        self._buffer = b""
        self._skipping = False
        self.damaged = 0

    def feed(self, data: bytes) -> list[T | None]:
        """The frames that are now complete, with None where something damaged lay between them."""
        buffer, at = self._buffer + data, 0
        found: list[T | None] = []
        while True:
            match = self._start.search(buffer, at)
            start = match.start() if match else max(at, len(buffer) - self._longest_start + 1)
            parsed = self._parse(buffer, start) if match else Verdict.INCOMPLETE
            if (start > at or parsed is Verdict.DAMAGED) and not self._skipping:
                self._skipping = True
                self.damaged += 1
                found.append(None)
            if parsed is Verdict.INCOMPLETE:
                self._buffer = buffer[start:]
                return found
            if parsed is Verdict.DAMAGED:
                at = start + 1
            else:
                frame, at = parsed
                found.append(frame)
                self._skipping = False

    def _parse(self, buffer: bytes, start: int) -> tuple[T, int] | Verdict:
        """The frame at `start`, and where it ends. It must decide within a fixed number of bytes."""
        raise NotImplementedError
