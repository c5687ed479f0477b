"""Decides whether the belief is firm enough to be published."""

from __future__ import annotations

import math
from collections import deque

from vitalradar.pipeline.detection.heart.belief import Estimate
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S

# The chances of being right. A rate that continues the last was not picked from as many.
TO_BEGIN = 0.5
TO_GO_ON = 0.3
RIVAL_RULED_OUT = 0.2  # a halved rate shows a racing heart as calm
# Above this rate a minute, a rhythm is more often a fan's, or that of a calm heart whose valves shake the chest alike
# twice a beat. The belief met racing hearts far more often in training than a bedside does, so it doubts too little.
RACING = 140
RIVAL_OF_RACING = 0.05
RUNNER_UP = 0.23
# Where a heartbeat is plain, the chance of a near miss comes from an irregular one that may have had a beat more.
PLAIN = 0.02
NEAR_MISS = 0.24
CEASING = 0.3  # the chance that there is no heartbeat, at which a rate ends
# To begin, that chance must stay low for some seconds, since noise gets a new try every second, for days.
BEATING = 0.1
BEATING_FOR_S = 5
RULED_OUT = 0.003
RULED_OUT_FOR_S = 3
LONG_SILENCE_S = 60
FAR_OFF = math.log(1.3)  # as the log ratio of two rates
BEATING_OVER_S = 4  # as a sign of life, the mean of that chance will do


def agree(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and abs(math.log(first / second)) < FAR_OFF


class Gate:
    def __init__(self) -> None:
        self.last: float | None = None  # forgotten once it has left the rate's window
        self._silent_s = 0
        self._none = 1.0
        self._recent = deque([Estimate(1, 0, 0, 1)], BEATING_FOR_S)
        self.beating = False  # which may be sure while the rate is not, as between a rate and its double

    def opens(self, estimate: Estimate, usual: float | None, *, strict: bool, outnumbered: bool = False) -> bool:
        """Call once a second."""
        # After a turn or a silence, what is far from this person's `usual` rate is more often a fan, or half the rate.
        strange = not agree(estimate.per_minute, usual) if usual else estimate.per_minute > RACING
        strict |= strange and not self.last and estimate.per_minute > (usual or math.inf)  # a half is a sign of life
        self._recent.append(estimate)
        likely = all(each.none < BEATING for each in self._recent)
        certain = all(each.none < RULED_OUT for each in [*self._recent][-RULED_OUT_FOR_S:])
        if self.last is None:
            held = all(each.right > TO_BEGIN and agree(each.per_minute, estimate.per_minute) for each in self._recent)
            doubted = strict or strange or self._silent_s > LONG_SILENCE_S
            firm = (certain and estimate.right > TO_BEGIN) or (held and likely and not doubted)
        elif self._silent_s or not agree(estimate.per_minute, self.last):
            firm = estimate.right > TO_BEGIN and likely
        else:
            firm = estimate.right > TO_GO_ON and estimate.none < CEASING
        firm &= estimate.runner_up < RUNNER_UP and not outnumbered
        firm &= estimate.rival < (RIVAL_OF_RACING if estimate.per_minute > RACING else RIVAL_RULED_OUT)
        firm &= estimate.none > PLAIN or estimate.near_miss < NEAR_MISS
        self._none += (estimate.none - self._none) / BEATING_OVER_S
        self.beating = firm or certain or (self._none < BEATING and (self.beating or not strict))
        self._silent_s = 0 if firm else self._silent_s + 1
        self.last = estimate.per_minute if firm else self.last if self._silent_s < HEART_RATE_WINDOW_S else None
        return firm
