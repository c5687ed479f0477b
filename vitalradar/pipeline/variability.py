"""Heart rate variability, from the intervals that can be trusted."""

from __future__ import annotations

from collections import deque

import numpy as np

from vitalradar.events import Hrv

EVERY_S = 30
WINDOW_S = 60.0
MIN_INTERVALS = 20
# If many are left out, the rest are no fair sample.
MIN_TRUSTED_SHARE = 0.7


class Variability:
    def __init__(self) -> None:
        self._beats: deque[tuple[float, float]] = deque()

    def add(self, at_s: float, trusted_interval_s: float | None) -> None:
        self._beats.append((at_s, trusted_interval_s or np.nan))

    def read(self, t: float, *, measuring: bool) -> Hrv:
        while self._beats and self._beats[0][0] < t - WINDOW_S:
            self._beats.popleft()
        intervals_ms = 1000 * np.array([interval for _, interval in self._beats])
        trusted = intervals_ms[np.isfinite(intervals_ms)]
        changes = np.diff(intervals_ms)
        changes = changes[np.isfinite(changes)]
        enough = len(trusted) >= max(MIN_INTERVALS, MIN_TRUSTED_SHARE * len(intervals_ms))
        if not (measuring and enough and len(changes) >= MIN_INTERVALS / 2):
            return Hrv(t=t, rmssd_ms=None, sdnn_ms=None, intervals=len(trusted))
        rmssd_ms, sdnn_ms = float(np.sqrt(np.mean(changes**2))), float(np.std(trusted, ddof=1))
        return Hrv(t=t, rmssd_ms=round(rmssd_ms, 1), sdnn_ms=round(sdnn_ms, 1), intervals=len(trusted))
