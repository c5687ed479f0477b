"""Publishes each breath and each pause once, although the detectors find them anew every second."""

from __future__ import annotations

import math

from vitalradar.events import Breath, Pause
from vitalradar.pipeline.detection.breath.breathing import Respiration
from vitalradar.pipeline.detection.breath.counting import PAUSE_S, FoundBreath
from vitalradar.pipeline.detection.breath.pauses import Rest

MAX_DELAY_S = 4.0
NOTICED_WITHIN_S = 2.0  # a breath that has begun
# Found again with another smoothing, a breath moves by less than this, or a third of its interval.
SAME_BREATH_S = 0.3


class BreathAnnouncer:
    def __init__(self) -> None:
        self._breath_s = self._closed_s = -math.inf
        self._open: Rest | None = None

    def breaths(self, t: float, found: list[FoundBreath]) -> list[Breath]:
        events = []
        for at_s, depth, interval_s in found:
            same_s = max(SAME_BREATH_S, min(interval_s or 0, MAX_DELAY_S) / 3)
            if at_s > self._breath_s + same_s and t - at_s <= MAX_DELAY_S:
                follows = interval_s is not None and abs(at_s - interval_s - self._breath_s) < same_s
                interval = round(at_s - self._breath_s, 2) if follows else None
                events.append(Breath(t=t, at=round(at_s, 2), interval=interval, depth=round(depth, 2)))
                self._breath_s = at_s
        return events

    def pauses(self, t: float, respiration: Respiration) -> list[Pause]:
        events, rest, last = [], respiration.rest, respiration.last_rest
        if self._open and self._open.start_s != rest.start_s:
            self._open = last if last.start_s == self._open.start_s else self._open
            events = self.close(t)
        elif last.start_s > self._closed_s and last.seconds >= PAUSE_S:
            self._open = last  # it ended before it was seen to be long enough
            events = self.close(t)
        if min(rest.seconds, respiration.quiet_s) >= PAUSE_S + NOTICED_WITHIN_S or self._open:
            events += [] if self._open else [_event(t, rest, ended=False)]
            self._open = rest
        return events

    def close(self, t: float) -> list[Pause]:
        """Also for when the person has gone."""
        rest, self._open = self._open, None
        if rest is None:
            return []
        self._closed_s = rest.start_s
        return [_event(t, rest, ended=True)]


def _event(t: float, rest: Rest, *, ended: bool) -> Pause:
    return Pause(t=t, start=round(rest.start_s, 1), seconds=round(rest.seconds, 1), ended=ended)
