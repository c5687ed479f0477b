"""Decides whether the belief is firm enough to be published."""

from __future__ import annotations

import math
from collections import deque

from vitalradar.pipeline.detection.heart.belief import Estimate
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S

# The chances of being right. A rate that follows another, or continues it, was not picked from as many.
TO_BEGIN, TO_RETURN, TO_GO_ON = 0.68, 0.5, 0.3
RIVAL_RULED_OUT = 1 / 3  # a halved rate shows a racing heart as calm
RUNNER_UP = 0.2  # as when an irregular heart may have had one beat more
# The chances that there is no heartbeat, which must hold for some seconds in a row. Noise gets a new try every
# second, for days. So the second is needed after a long silence, and where no life is expected.
BEATING, RULED_OUT, IN_A_ROW_S = 0.1, 0.003, 3
LONG_SILENCE_S = 60
FAR_OFF = math.log(1.3)  # as the log ratio of two rates
BEATING_OVER_S = 4  # as a sign of life, the mean of that chance will do


def agree(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and abs(math.log(first / second)) < FAR_OFF


class Gate:
    def __init__(self) -> None:
        self.last: float | None = None  # forgotten once it has left the rate's window
        self._silent_s, self._none = 0, 1.0
        self._nones = deque([1.0], IN_A_ROW_S)
        self.beating = False  # which may be sure while the rate is not, as between a rate and its double

    def opens(self, estimate: Estimate, usual: float | None, *, sceptical: bool, outnumbered: bool = False) -> bool:
        """Call once a second."""
        # What comes after a turn or a silence, and is far from this person's `usual` rate, is more often a fan.
        sceptical |= bool(usual) and not self.last and not agree(estimate.per_minute, usual)
        self._nones.append(estimate.none)
        likely, certain = max(self._nones) < BEATING, max(self._nones) < RULED_OUT
        if self.last is None:
            firm = estimate.right > TO_BEGIN and (certain if sceptical or self._silent_s > LONG_SILENCE_S else likely)
        elif self._silent_s or not agree(estimate.per_minute, self.last):
            firm = estimate.right > TO_RETURN and likely
        else:
            firm = estimate.right > TO_GO_ON
        firm &= estimate.runner_up < RUNNER_UP and estimate.rival < RIVAL_RULED_OUT and not outnumbered
        self._none += (estimate.none - self._none) / BEATING_OVER_S
        self.beating = firm or certain or (self._none < BEATING and (self.beating or not sceptical))
        self._silent_s = 0 if firm else self._silent_s + 1
        self.last = estimate.per_minute if firm else self.last if self._silent_s < HEART_RATE_WINDOW_S else None
        return firm
