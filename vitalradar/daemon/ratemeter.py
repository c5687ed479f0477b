"""Measures a source's true sample rate against this computer's clock."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from statistics import median

WINDOW_S, MIN_SECONDS = 30, 3
# A rate that is off by this much puts a heart rate off by as much.
TOLERANCE = 0.02
JITTER_S = 0.04
# Samples that stay this much later than those before have lost some in between.
SLIP_S = 0.2


class RateMeter:
    """Delays only ever make samples late, so the earliest arrival of each second shows the device's clock."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._signal_s = 0.0
        self._second = -math.inf
        self._earliest = (math.inf, 0.0)  # the least lateness in this second, and the signal's time then
        self._marks: deque[tuple[float, float]] = deque(maxlen=WINDOW_S + 1)
        self.measured_hz: float | None = None
        self.wrong: bool | None = None  # None until it is known

    def add(self, samples: int, arrival_s: float) -> int:
        """Gives the samples that must have gone missing unnoticed."""
        slipped = 0
        if arrival_s >= self._second + 1:
            if math.isfinite(self._second):
                self._marks.append(self._earliest)
                slipped = self._measure()
            self._second, self._earliest = arrival_s, (math.inf, 0.0)
        self._signal_s += samples / self._rate_hz
        self._earliest = min(self._earliest, (arrival_s - self._signal_s, self._signal_s))
        return slipped

    def _measure(self) -> int:
        steps = [(late - before, at - since) for (before, since), (late, at) in pairwise(self._marks) if at > since]
        if len(steps) < MIN_SECONDS:
            return 0
        usual = median(later_s / span_s for later_s, span_s in steps)
        steady = [(later_s, span_s) for later_s, span_s in steps if abs(later_s - usual * span_s) < 2 * JITTER_S]
        later_s, span_s = map(sum, zip(*(steady or steps), strict=True))
        if span_s + later_s > 0:
            self.measured_hz = self._rate_hz * span_s / (span_s + later_s)
        if abs(later_s) > TOLERANCE * span_s + JITTER_S:
            self.wrong = True
        elif abs(later_s) < TOLERANCE * span_s:
            self.wrong = False
        slip_s = steps[-1][0] - usual * steps[-1][1]
        return round(slip_s * self._rate_hz) if slip_s > SLIP_S else 0
