"""The papers' rules for turning a detector's output into beat times."""

from __future__ import annotations

import math

from vitalradar.samples import Array


class ThresholdPicker:
    """Kvalvaag 3.5.5: a beat is where the squared detector far exceeds its running variance.

    The defaults are those of listing F.5, as times: a forgetting factor of 0.95 at 100 Hz,
    a factor of 5 / (1 − 0.95), and 30 samples skipped after a beat.
    """

    def __init__(self, rate_hz: float, *, memory_s: float = 0.195, factor: float = 100.0, skip_s: float = 0.3) -> None:
        self._rate_hz = rate_hz
        self._forgetting = math.exp(-1 / (rate_hz * memory_s))
        self._factor = factor
        self._skip = round(skip_s * rate_hz)
        self._variance = 0.0
        self._count = 0
        self._resume_at = 0

    def process(self, block: Array) -> list[float]:
        """The times of the beats, in seconds from the first sample."""
        beats = []
        for index, value in enumerate(block.tolist(), self._count):
            if index < self._resume_at:
                continue
            # The listing never recovers from too low a variance, so the first samples after a skip only teach.
            if value * value > self._factor * self._variance > 0 and index > self._resume_at + 1:
                beats.append(index / self._rate_hz)
                self._resume_at = index + self._skip
            else:
                self._variance += (1 - self._forgetting) * (value * value - self._variance)
        self._count += len(block)
        return beats


class SearchRangePicker:
    """Byrne: the next beat is the largest value between the shortest and longest lag from the last.

    The longest lag is under twice the shortest, or a range could hold two beats and skip one.
    """

    def __init__(self, rate_hz: float, *, slowest_bpm: float = 50.0, fastest_bpm: float = 98.0) -> None:
        self._rate_hz = rate_hz
        self._shortest = round(60 / fastest_bpm * rate_hz)
        self._longest = round(60 / slowest_bpm * rate_hz)
        self._since_beat: list[float] = []
        self._beat_index = 0

    def process(self, block: Array) -> list[float]:
        """The times of the beats, in seconds from the first sample."""
        beats = []
        self._since_beat += abs(block).tolist()
        while len(self._since_beat) > self._longest:
            lag = max(range(self._shortest, self._longest + 1), key=self._since_beat.__getitem__)
            self._beat_index += lag
            if self._since_beat[lag] > 0:
                beats.append(self._beat_index / self._rate_hz)
            del self._since_beat[:lag]
        return beats
