"""Puts records that carry no time, and so are stamped on arrival, on an even grid."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.samples import Array, Block, Gap

# Across more than this, a straight line would hide part of a beat.
MAX_SPACING_S = 0.15


class Resampler:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._longest = max(MAX_SPACING_S * rate_hz, 1.5)
        self._last: tuple[float, Array] | None = None

    def add(self, records: list[Array], arrival_s: float) -> list[Block]:
        """Records that arrive together were made since the last arrival, and are spread over that time."""
        now = arrival_s * self._rate_hz
        if self._last is None:
            self._last = now, records[-1]
            return []
        (before, previous), self._last = self._last, (now, records[-1])
        due = np.arange(math.floor(before) + 1, math.floor(now) + 1)
        if not len(due):
            return []
        if (now - before) / len(records) > self._longest:
            return [Gap(len(due))]
        known, places = np.array([previous, *records]), (due - before) / (now - before) * len(records)
        left = np.minimum(places.astype(int), len(records) - 1)
        share = (places - left)[:, None]
        return [known[left] * (1 - share) + known[left + 1] * share]
