"""Gives each beat once, although it is found anew every second."""

from __future__ import annotations

import math

from vitalradar.pipeline.detection.heart.rate import Timed
from vitalradar.pipeline.observations import FoundBeat

# A beat is announced once the next has had time to confirm it, and within 2.5 s.
ANNOUNCE_AGE_S = (1.2, 2.45)
SAME_BEAT_S = 0.22  # no heart beats again so soon
# A beat that noise only leaves room for is not seen. The rhythm speaks for it, so a little doubt may remain.
SEEN_SCORE = -1.0
PRECISE_SCORE, PRECISE_S = 5.0, 0.006


class Announcer:
    def __init__(self) -> None:
        self._last_s = -math.inf

    def due(self, now_s: float, seen_from_s: float, beats: Timed) -> tuple[FoundBeat, ...]:
        times_s, ages_s = beats.at_s.tolist(), now_s - beats.at_s
        precise = (beats.scores > PRECISE_SCORE) & (beats.spreads_s < PRECISE_S)
        ripe = (ages_s > ANNOUNCE_AGE_S[0]) & (ages_s <= ANNOUNCE_AGE_S[1])
        found, clear = [], beats.are_clear(now_s)
        for n in (ripe & (beats.scores > SEEN_SCORE) & (beats.at_s > seen_from_s)).nonzero()[0].tolist():
            # A beat that has moved since it was announced is still nearer to its old time than its neighbours are.
            before_s = times_s[n - 1] if n else -math.inf
            if times_s[n] - self._last_s > max(SAME_BEAT_S, min(self._last_s - before_s, 1.0)):
                follows = abs(before_s - self._last_s) < 0.05 and self._last_s > seen_from_s
                interval_s = times_s[n] - before_s if follows else None
                found.append(FoundBeat(times_s[n], interval_s, bool(follows and precise[n] and precise[n - 1]), clear))
                self._last_s = times_s[n]
        return tuple(found)
