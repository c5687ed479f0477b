"""Gives each beat once, although the tracker finds it anew every second."""

from __future__ import annotations

import math

from vitalradar.pipeline.heart.views import GRID_HZ
from vitalradar.pipeline.heart.window import SHORTEST_INTERVAL
from vitalradar.pipeline.readings import FoundBeat
from vitalradar.samples import Array

# A beat is announced once the next has had time to confirm it, and within 2.5 s.
ANNOUNCE_AGE_S = (1.2, 2.45)
MAX_DUE = 12  # the most beats that are younger
MIN_BEAT_SCORE = -2.0  # a masked beat passes, one that is plainly absent does not
PRECISE_SCORE = 5.0
PRECISE_S = 0.006


class Announcer:
    def __init__(self) -> None:
        self._last_s = -math.inf

    def due(self, now_s: float, times_s: Array, interval: float, scores: Array, sharp: Array) -> tuple[FoundBeat, ...]:
        precise = (scores > PRECISE_SCORE) & (sharp > (PRECISE_S * GRID_HZ) ** -2)
        nearest_s = max(SHORTEST_INTERVAL, interval / 2) / GRID_HZ - 0.02
        found = []
        for n, at_s in list(enumerate(times_s.tolist()))[-MAX_DUE:]:
            due = ANNOUNCE_AGE_S[0] < now_s - at_s <= ANNOUNCE_AGE_S[1]
            if due and at_s > self._last_s + nearest_s and scores[n] > MIN_BEAT_SCORE:
                follows = n > 0 and abs(times_s[n - 1] - self._last_s) < 0.05
                interval_s = at_s - float(times_s[n - 1]) if follows else None
                found.append(FoundBeat(at_s, interval_s, bool(follows and precise[n] and precise[n - 1])))
                self._last_s = at_s
        return tuple(found)
