"""Follows each person's pauses. Every report takes a pause's length from here."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_right
from collections import deque
from collections.abc import Callable

from vitalradar.events import PAUSE_S, Breath, BreathRate, Event, Pause, Waveform
from vitalradar.nights.alerts import EXIT, PAUSE, SAME_TIME_S
from vitalradar.nights.records import FILLED_IN, TRACE_HZ, AlertRecord, PauseRecord

BEFORE_S = 15
AFTER_S = 10
LONGEST_TRACE_S = 150
ANNOUNCED_WITHIN_S = 45
ALERT_LAG_S = 5  # a pause's end is known only once the next breath is well under way


def raised_in(alert: AlertRecord, pause: PauseRecord) -> bool:
    own = alert.name == PAUSE and alert.subject == pause.subject
    return own and pause.at_s <= alert.at_s <= pause.at_s + pause.seconds + ALERT_LAG_S


def filled_in(
    pauses: list[PauseRecord], alerts: list[AlertRecord], is_unheard: Callable[[int, float], bool]
) -> list[PauseRecord]:
    """In order, and with those that an outage hid or cut short. Such a one lasted as long as its alert, at least."""
    pauses = sorted(pauses, key=lambda pause: pause.at_s)
    exits = [alert for alert in alerts if alert.name == EXIT]
    heard = {
        subject: [(n, pause) for n, pause in enumerate(pauses) if pause.subject == subject]
        for subject in {alert.subject for alert in alerts}
    }
    for alert in (alert for alert in alerts if alert.name == PAUSE):
        least_s = _least_pause_s(alert, exits)
        own = heard[alert.subject]
        if before := bisect_right(own, alert.at_s, key=lambda numbered: numbered[1].at_s):
            n, pause = own[before - 1]
            last_s = pause.at_s + pause.seconds
            is_cut_short = not pause.ended and is_unheard(pause.subject, last_s + ALERT_LAG_S)
            if is_cut_short and alert.at_s < last_s + ANNOUNCED_WITHIN_S:
                pauses[n] = pause._replace(seconds=max(pause.seconds, least_s))
                continue
            if raised_in(alert, pause):
                continue
        if is_unheard(alert.subject, alert.at_s - 1):
            pauses.append(PauseRecord(alert.subject, FILLED_IN, alert.at_s, alert.at_s, max(least_s, PAUSE_S), False))
    return sorted(pauses, key=lambda pause: pause.at_s)


def _least_pause_s(alert: AlertRecord, exits: list[AlertRecord]) -> float:
    """An alert that gave way to an exit also stood while they got up, so it proves nothing."""
    end_s = alert.end_s or alert.at_s
    left = any(each.subject == alert.subject and abs(each.at_s - end_s) < SAME_TIME_S for each in exits)
    return round(end_s - alert.at_s, 1) if alert.was_seen_to_end and not left else 0


class PauseLog:
    """Of one number in one run."""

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
            self._recent[event.start] = record._replace(seconds=event.seconds, ended=bool(event.end_seen)), trace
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
