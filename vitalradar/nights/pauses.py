"""Follows one person's pauses in one run. Every report takes a pause's length from here."""

from __future__ import annotations

import math
from array import array
from collections import deque

from vitalradar.events import Breath, BreathRate, Event, Pause, Waveform
from vitalradar.nights.records import TRACE_HZ, AlertRecord, PauseRecord

BEFORE_S, AFTER_S, LONGEST_TRACE_S = 15, 10, 150
ANNOUNCED_WITHIN_S = 45
ALERT_LAG_S = 5  # a pause's end is known only once the next breath is well under way


def raised_in(alert: AlertRecord, pause: PauseRecord) -> bool:
    own = alert.name == "breathing_pause" and alert.subject == pause.subject
    return own and pause.at_s <= alert.at_s <= pause.at_s + pause.seconds + ALERT_LAG_S


class PauseLog:
    def __init__(self, earlier: PauseRecord | None = None) -> None:
        self._earlier = earlier  # it went on when the run before ended
        self._chest: deque[tuple[int, float]] = deque(maxlen=(BEFORE_S + ANNOUNCED_WITHIN_S) * TRACE_HZ)
        self._recent: dict[float, tuple[PauseRecord, dict[int, float]]] = {}  # by start, with their traces so far
        self._going_on: float | None = None

    def next_run(self) -> PauseLog:
        return PauseLog(self._earlier if self._going_on is None else self._told(self._going_on))

    def take(self, event: Event, origin_s: float = 0.0) -> list[PauseRecord]:
        """Those that have changed."""
        if isinstance(event, Waveform):
            self._trace(event)
        elif isinstance(event, Pause):
            new = PauseRecord(event.subject, event.run, event.start, origin_s + event.start, 0, False)
            if self._earlier and event.start < 0 and abs(new.at_s - self._earlier.at_s) < ANNOUNCED_WITHIN_S:
                new = self._earlier
            record, trace = self._recent.get(event.start, (new, dict(self._chest)))
            seen_to_end = event.ended and event.end_seen is not False
            self._recent[event.start] = record._replace(seconds=event.seconds, ended=seen_to_end), trace
            self._going_on = None if event.ended else event.start
            return [self._told(event.start)]
        elif isinstance(event, Breath) and self._going_on is not None and event.at > self._going_on + AFTER_S:
            self._going_on = None  # the event of its end may have been lost
        elif isinstance(event, BreathRate):
            return [self._pass_second(start, event) for start in list(self._recent)]
        return []

    def redate(self, by_s: float) -> None:
        for start, (record, trace) in self._recent.items():
            if record.start == start:
                self._recent[start] = record._replace(at_s=record.at_s + by_s), trace

    def _pass_second(self, start: float, reading: BreathRate) -> PauseRecord:
        """A pause grows only by seconds that show it, since it may have ended while nobody could see or hear."""
        record, trace = self._recent[start]
        t = reading.t
        if start == self._going_on and reading.reason == "breathing_pause":
            self._recent[start] = record._replace(seconds=round(t - start, 1)), trace
        told = self._told(start)
        if start != self._going_on and t > start + record.seconds + AFTER_S:
            del self._recent[start]
        return told

    def _trace(self, event: Waveform) -> None:
        if event.rate_hz < TRACE_HZ:
            return
        step = round(event.rate_hz / TRACE_HZ)
        first = round(event.t * event.rate_hz) - len(event.breath) + 1
        points = [((first + n) // step, event.breath[n]) for n in range(-first % step, len(event.breath), step)]
        self._chest.extend(points)
        for start, (_, trace) in self._recent.items():
            trace.update(points if event.t < start + LONGEST_TRACE_S else ())

    def _told(self, start: float) -> PauseRecord:
        record, trace = self._recent[start]
        if record.start != start:
            return record  # with the trace of its beginning, from the run before
        first = round((start - BEFORE_S) * TRACE_HZ)
        last = min(max(trace, default=-1), round((start + min(record.seconds + AFTER_S, LONGEST_TRACE_S)) * TRACE_HZ))
        points = array("f", (trace.get(place, math.nan) for place in range(first, last + 1)))
        return record._replace(lead_s=start - first / TRACE_HZ, trace=points.tobytes())
