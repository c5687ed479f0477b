"""Brings signals of any rate to the one grid on which the heart's model works."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from vitalradar.samples import Array

GRID_HZ = 50
PHASES = 32  # a second ends between two samples, and its place is rounded to this share of one


class Grid:
    """Each place is a triangular mean, which interpolates a slow source and smooths a fast one."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._reach_s = max(1 / rate_hz, 1 / GRID_HZ)
        # So late, each second of samples fills a whole second of the grid.
        self.delay_s = self._reach_s + 1 / rate_hz - 1 / GRID_HZ
        self._length = math.ceil((1 + self.delay_s + self._reach_s) * rate_hz)
        self._rows: Array | None = None
        self._samples = 0
        self._seconds = 0

    def seconds(self, rows: Array) -> list[Array]:
        before = np.zeros((self._length, rows.shape[1])) if self._rows is None else self._rows
        joined = np.concatenate([before, rows])
        seconds = []
        self._samples += len(rows)
        while (end := (self._seconds + 1) * self._rate_hz + 1e-4) < self._samples + 1:
            stop = len(joined) - self._samples + int(end)
            weights = _weights(self._rate_hz, self._reach_s, self.delay_s, self._length, round(end % 1 * PHASES))
            seconds.append(weights @ joined[stop - self._length : stop])
            self._seconds += 1
        self._rows = joined[-self._length :]
        return seconds


@lru_cache(maxsize=2 * PHASES)
def _weights(rate_hz: float, reach_s: float, delay_s: float, length: int, phase: int) -> Array:
    """A row for each place. Times count back from the second's end."""
    samples_s = (np.arange(-length, 0) - phase / PHASES) / rate_hz
    places_s = np.arange(-GRID_HZ, 0)[:, None] / GRID_HZ - delay_s
    weights = np.maximum(1 - np.abs(places_s - samples_s) / reach_s, 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
