"""What an emulated device is, and the samples that fall due in it."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from vitalradar.samples import Array


class Emulated:
    """Bytes in, packets out; it knows nothing of ports. Built from `Settings` and the pace of its clock."""

    transport = "serial"
    boot_text = b""
    baud: int | None = None  # of a UART. A host at another rate hears only garbage
    running = False  # it was told to send, and has not been stopped

    def receive(self, data: bytes) -> list[bytes]:
        return []

    def due(self) -> list[bytes]:
        """What it sends unasked by now."""
        raise NotImplementedError


class Feed:
    """`more` gives some rows, from the one with that number on."""

    def __init__(self, more: Callable[[int], Array], rate_hz: float) -> None:
        self._more, self._rate_hz = more, rate_hz
        self._waiting = more(0)
        self._origin_s = time.monotonic()
        self._given = 0

    def due(self) -> list[tuple[int, Array]]:
        """The rows that have fallen due, with their numbers."""
        count = int((time.monotonic() - self._origin_s) * self._rate_hz) - self._given
        while len(self._waiting) < count:
            self._waiting = np.concatenate([self._waiting, self._more(self._given + len(self._waiting))])
        rows, self._waiting = self._waiting[:count], self._waiting[count:]
        self._given += count
        return list(enumerate(rows, self._given - count))
