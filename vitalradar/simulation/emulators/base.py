"""What an emulated device is, and the samples that fall due in it."""

from __future__ import annotations

import time

import numpy as np

from vitalradar.samples import Array
from vitalradar.simulation.radar import SimulatedRadar


class Emulated:
    """Bytes in, packets out; it knows nothing of ports. Built from `Settings` and the pace of its clock."""

    transport = "serial"
    boot_text = b""
    running = False  # it was told to send, and has not been stopped

    def receive(self, data: bytes) -> list[bytes]:
        return []

    def due(self) -> list[bytes]:
        """What it sends unasked by now."""
        raise NotImplementedError


class Feed:
    def __init__(self, radar: SimulatedRadar, pace: float) -> None:
        self._radar = radar
        self._rate_hz = radar.stream.rate_hz * pace
        self._waiting = radar.next_second()[0]
        self._origin_s = time.monotonic()
        self._given = 0

    def due(self) -> list[tuple[int, Array]]:
        """The rows that have fallen due, with their numbers."""
        count = int((time.monotonic() - self._origin_s) * self._rate_hz) - self._given
        rows, self._waiting = self._at_least(count)[:count], self._waiting[count:]
        self._given += count
        return list(enumerate(rows, self._given - count))

    def _at_least(self, count: int) -> Array:
        while len(self._waiting) < count:
            self._waiting = np.concatenate([self._waiting, self._radar.next_second()[0]])
        return self._waiting
