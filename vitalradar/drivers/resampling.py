"""Puts records that carry no time, and so are stamped on arrival, on an even grid."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from vitalradar.samples import Array, Block, Gap

# Across more than this, a straight line would hide part of a beat.
MAX_SPACING_S = 0.15
FIT_FROM_S, FIT_RECORDS, FIT_ARRIVALS = 0.7, 4, 300
# A record that is later than this was not just delayed on its way.
MAX_LATE_S = 0.3


class ArrivalClock:
    """When the records of an even source were made: a line through their arrivals, which lacks the link's jitter."""

    def __init__(self) -> None:
        self._arrivals: deque[tuple[int, float]] = deque(maxlen=FIT_ARRIVALS)
        self._number, self._stamp_s = 0, 0.0
        self.rate_hz = 0.0
        self.measured_s = 0.0  # over how long that was measured; zero while the line is not known

    def forget(self, now_s: float) -> float:
        """For records that come at another pace. Gives their stamp."""
        self._arrivals.clear()
        self.measured_s, self._stamp_s = 0.0, max(now_s, self._stamp_s + 1e-6)
        return self._stamp_s

    def stamp(self, records: int, arrival_s: float, *, after_loss: bool) -> float:
        """Of the last of those that came together. While the line is not known, it is their arrival."""
        if self.measured_s:
            late_s = arrival_s - self._stamp_s - records / self.rate_hz
            if abs(late_s) > MAX_LATE_S:
                self._arrivals.clear()
            elif after_loss:
                records += max(0, round(late_s * self.rate_hz))
        self._number += records
        self._arrivals.append((self._number, arrival_s))
        numbers, times_s = (np.array(self._arrivals) - (self._number, arrival_s)).T
        self.measured_s = early_s = 0.0
        if len(numbers) >= FIT_RECORDS and (times_s[0] < -FIT_FROM_S or len(numbers) == FIT_ARRIVALS):
            period_s, early_s = np.polyfit(numbers, times_s, 1)
            self.rate_hz, self.measured_s = 1 / float(period_s), -float(times_s[0])
        self._stamp_s = max(arrival_s + float(early_s), self._stamp_s + 1e-6)
        return self._stamp_s


class Resampler:
    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._longest = max(MAX_SPACING_S * rate_hz, 1.5)
        self._last: tuple[float, Array] | None = None
        self._lost = False

    def lose(self) -> None:
        """A record is missing before the next ones. A line across it would hide that from the pipeline."""
        self._lost = True

    def add(self, records: list[Array], arrival_s: float) -> list[Block]:
        """Records that arrive together were made since the last arrival, and are spread over that time."""
        now = arrival_s * self.rate_hz
        if self._last is None:
            self._last = now, records[-1]
            return []
        (before, previous), self._last = self._last, (now, records[-1])
        due = np.arange(math.floor(before) + 1, math.floor(now) + 1)
        if not len(due):
            return []
        lost, self._lost, moving = self._lost, False, not np.array_equal(previous, records[-1])
        if (now - before) / len(records) > (self._longest if moving else MAX_LATE_S * self.rate_hz + self._longest):
            return [Gap(len(due))]
        known, places = np.array([previous, *records]), (due - before) / (now - before) * len(records)
        left = np.minimum(places.astype(int), len(records) - 1)
        share = (places - left)[:, None]
        rows = known[left] + (known[left + 1] - known[left]) * share
        if not lost:
            return [rows]
        missing = max(1, len(rows) - len(records))
        return [Gap(missing), rows[missing:]] if missing < len(rows) else [Gap(missing)]
