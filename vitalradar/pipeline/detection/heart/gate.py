"""Decides whether the belief is firm enough to be published."""

from __future__ import annotations

from vitalradar.pipeline.detection.heart.belief import FAR_OFF, Estimate
from vitalradar.pipeline.detection.heart.rate import agree
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S

# The chances of being right and of being far off. A rate that continues the last was not picked from many.
TO_BEGIN, TO_GO_ON = (0.8, 0.1), (0.6, 0.3)
# Noise gets a new chance every second, for days. So after a silence this long, or where no life is expected, a
# heartbeat's absence must be ruled out for some seconds in a row.
LONG_SILENCE_S = 60
RULED_OUT, RULED_OUT_FOR_S = 0.003, 3


def is_firm(estimate: Estimate, levels: tuple[float, float] = TO_BEGIN) -> bool:
    return estimate.right > levels[0] and estimate.far_off < levels[1]


class Gate:
    def __init__(self) -> None:
        self._last: float | None = None  # forgotten once it has left the rate's window
        self._silent_s = self._certain_s = 0

    def goes_on(self, per_minute: float) -> bool:
        return not self._silent_s and agree(per_minute, self._last, FAR_OFF)

    def may_open(self, estimate: Estimate) -> bool:
        """Whether it is worth looking for beats."""
        return self._last is not None or is_firm(estimate)

    def judge(self, estimate: Estimate, *, sceptical: bool, vouched: bool) -> float:
        """Call once a second. The confidence, or zero for silence."""
        firm = is_firm(estimate, TO_GO_ON if self.goes_on(estimate.per_minute) else TO_BEGIN)
        self._certain_s = self._certain_s + 1 if firm and estimate.none < RULED_OUT else 0
        if self._last is not None:
            firm |= vouched
        elif sceptical or self._silent_s > LONG_SILENCE_S:
            firm = self._certain_s >= RULED_OUT_FOR_S
        self._silent_s = 0 if firm else self._silent_s + 1
        self._last = estimate.per_minute if firm else self._last if self._silent_s < HEART_RATE_WINDOW_S else None
        return max(estimate.right, TO_GO_ON[0]) if firm else 0.0
