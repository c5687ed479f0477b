"""Keeps the newest part of a stream, and cuts its blocks into seconds."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from vitalradar.samples import Array


class History:
    """The newest `seconds` of a signal, and a count of all that it has seen."""

    def __init__(self, rate_hz: float, seconds: float) -> None:
        self._rate_hz = rate_hz
        self._length = max(1, round(rate_hz * seconds))
        self.values: Array = np.empty(0)
        self.count = 0

    def push(self, block: Array) -> None:
        joined = np.concatenate([self.values, block]) if len(self.values) else block.copy()
        self.values = joined[-self._length :]
        self.count += len(block)

    def last(self, seconds: float) -> Array:
        return self.values[-max(1, round(self._rate_hz * seconds)) :]

    def keep(self, seconds: float) -> None:
        """Forget all but the newest `seconds`."""
        self.values = self.last(seconds) if seconds else self.values[:0]

    @property
    def seconds(self) -> float:
        return len(self.values) / self._rate_hz

    @property
    def full(self) -> bool:
        return len(self.values) == self._length


class Ticker:
    """Cuts blocks wherever another `period_s` of signal is complete."""

    def __init__(self, rate_hz: float, period_s: float) -> None:
        self._period = rate_hz * period_s
        self.count = 0
        self.ticks = 0

    def cut(self, length: int) -> Iterator[tuple[slice, bool]]:
        """The pieces of a block of that length, each with whether it ends on a tick."""
        start = 0
        while start < length:
            # The margin keeps rounding from moving a tick that falls exactly on a sample.
            due = math.ceil((self.ticks + 1) * self._period - 1e-4) - self.count
            size = min(max(due, 1), length - start)
            self.count += size
            self.ticks += size >= due
            yield slice(start, start + size), size >= due
            start += size
