"""Decides whether the belief is firm enough to be published."""

from __future__ import annotations

import math

from vitalradar.pipeline.detection.heart.belief import FAR_OFF, Estimate
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S

# The chances of being right and of being far off. A rate that continues the last was not picked from many.
TO_BEGIN, TO_JUMP, TO_GO_ON = (0.8, 0.1), (0.7, 0.2), (0.6, 0.3)
RIVAL_RULED_OUT = 0.1  # a halved rate shows a racing heart as calm
SHARP = 0.75  # the rest is the chance of a near miss, as when an irregular heart may have had one beat more
# Noise gets a new chance every second, for days. So after a silence this long, or where no life is expected, a
# heartbeat's absence must be ruled out for some seconds in a row.
LONG_SILENCE_S = 60
RULED_OUT, RULED_OUT_FOR_S = 0.003, 3
BEATING, BEATING_OVER_S = 0.1, 4  # as the mean chance of no heartbeat. Clicks and real empty rooms stay above 0.25


def agree(first: float | None, second: float | None, within: float = FAR_OFF) -> bool:
    """`within` is a log ratio."""
    return first is not None and second is not None and abs(math.log(first / second)) < within


class Gate:
    def __init__(self) -> None:
        self.last: float | None = None  # forgotten once it has left the rate's window
        self._silent_s, self._certain_s, self._none = 0, 0, 1.0
        self.beating = False  # which may be sure while the rate is not, as between a rate and its double

    def opens(
        self, estimate: Estimate, usual: float | None, *, sceptical: bool, counted: bool, outnumbered: bool = False
    ) -> bool:
        """Call once a second. A rate that is also `counted` may jump, as it does when a beat is dropped."""
        # What comes after a turn or a silence, and is far from this person's `usual` rate, is more often a fan.
        sceptical |= bool(usual) and not self.last and not agree(estimate.per_minute, usual)
        goes_on = not self._silent_s and agree(estimate.per_minute, self.last)
        right, far_off = TO_GO_ON if goes_on else TO_JUMP if counted and self.last else TO_BEGIN
        firm = estimate.right > right and estimate.far_off < far_off and estimate.right + estimate.far_off > SHARP
        firm &= estimate.rival < RIVAL_RULED_OUT and not outnumbered
        self._certain_s = self._certain_s + 1 if estimate.none < RULED_OUT else 0
        certain = self._certain_s >= RULED_OUT_FOR_S
        if self.last is None and (sceptical or self._silent_s > LONG_SILENCE_S):
            firm &= certain
        self._none += (estimate.none - self._none) / BEATING_OVER_S
        self.beating = firm or certain or (self._none < BEATING and (self.beating or not sceptical))
        self._silent_s = 0 if firm else self._silent_s + 1
        self.last = estimate.per_minute if firm else self.last if self._silent_s < HEART_RATE_WINDOW_S else None
        return firm
