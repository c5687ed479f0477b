"""What a report says of one person's night."""

from __future__ import annotations

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from vitalradar.events import Alert, Event, Hrv, Pause, Presence, Rate


@dataclass
class Span:
    name: str
    start_s: float
    end_s: float | None = None  # None if it lasts to the end
    priority: str = ""  # of an alert


@dataclass
class Night:
    first_s: float = math.inf
    last_s: float = 0.0
    # By type of rate, a value a second, with NaN for null.
    rates: defaultdict[str, array[float]] = field(default_factory=lambda: defaultdict(lambda: array("f")))
    reasons: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    presence: list[Span] = field(default_factory=list)
    alerts: list[Span] = field(default_factory=list)
    pauses: list[Span] = field(default_factory=list)
    rmssd_ms: list[tuple[float, float]] = field(default_factory=list)
    _open: dict[str, Span] = field(default_factory=dict)

    def take(self, event: Event) -> None:
        if isinstance(event, Rate):
            self.first_s, self.last_s = min(self.first_s, event.t - 1), event.t
            values = self.rates[event.type]
            values.extend([math.nan] * (round(event.t - 1 - self.first_s) - len(values)))
            values.append(math.nan if event.value is None else event.value)
            self.reasons[event.type].update([event.reason] if event.reason else [])
        elif isinstance(event, Pause):
            if self.pauses and self.pauses[-1].end_s is None:
                self.pauses.pop()
            self.pauses.append(Span("pause", event.start, event.start + event.seconds if event.ended else None))
        elif isinstance(event, Presence):
            if self.presence:
                self.presence[-1].end_s = event.t
            self.presence.append(Span(event.state, event.t))
        elif isinstance(event, Alert):
            self._switch(event)
        elif isinstance(event, Hrv):
            self.rmssd_ms.append((event.t, event.rmssd_ms or math.nan))

    def length_s(self, span: Span) -> float:
        return (self.last_s if span.end_s is None else span.end_s) - span.start_s

    def seconds_in(self, *states: str) -> float:
        return sum(self.length_s(span) for span in self.presence if span.name in states)

    @property
    def in_bed_s(self) -> float:
        """Lying still, and the movements that begin or end so. Somebody who only walks past is not in bed."""
        names = ["", *(span.name for span in self.presence), ""]
        turns = (s for n, s in enumerate(self.presence) if s.name == "moving" and "still" in (names[n], names[n + 2]))
        return self.seconds_in("still") + sum(map(self.length_s, turns))

    def _switch(self, alert: Alert) -> None:
        if alert.active and alert.name not in self._open:
            self._open[alert.name] = Span(alert.name, alert.t, priority=alert.priority)
            self.alerts.append(self._open[alert.name])
        elif not alert.active and alert.name in self._open:
            self._open.pop(alert.name).end_s = alert.t


def nights_of(events: Iterable[Event]) -> dict[int, Night]:
    """By subject."""
    nights: defaultdict[int, Night] = defaultdict(Night)
    for event in events:
        nights[getattr(event, "subject", 0)].take(event)
    return {subject: night for subject, night in sorted(nights.items()) if night.rates}
