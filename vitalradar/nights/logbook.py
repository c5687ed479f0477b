"""One bed's events to records, across restarts of its daemon."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

from vitalradar.events import Alert, BreathRate, Event, Hrv, Presence, Rate, Status
from vitalradar.nights.alerts import AlertLog
from vitalradar.nights.dates import steady_origin
from vitalradar.nights.pauses import PauseLog
from vitalradar.nights.places import SAME_BODY_M
from vitalradar.nights.records import BLOCK_S, NULLS, PER_UNIT, STATES, Channel, Range, Record, Redating, Sample

LARGEST = 32_767
LONGEST_SEARCH_S = 120  # from an exit to the verdict


class Logbook:
    """`played` says that a simulator or a file is behind the events. `remembers` is for the `AlertLog`."""

    def __init__(self, keep: Callable[[Record], None], *, played: bool, remembers: bool = False) -> None:
        self._keep = keep
        self.played = played
        self.alerts = AlertLog(keep, remembers=remembers)
        self._last: Event | None = None
        self._origin_s = 0
        self._began_s = 0
        self._clock_step_s: float | None = None
        self.at_s = 0.0  # of the last event
        self._states: dict[int, str] = {}
        self._ranges: dict[int, Range] = {}  # the last that was kept of each subject
        self._pauses: defaultdict[int, PauseLog] = defaultdict(PauseLog)

    def take(self, event: Event) -> None:
        shown_s = 0 if event.time is None else event.time - event.t
        if self._last is None or event.run != self._last.run:
            self.end_run()
            self._origin_s = round(shown_s)
            self._clock_step_s = None
            self._began_s = self._origin_s + int(event.t) - 1
        elif isinstance(event, Status) and self._clock_step_s not in (None, event.clock_step_s):
            self._redate(event.run, round(shown_s) - self._origin_s)
        elif isinstance(event, Rate | Status):  # others may be old copies
            self._origin_s = round(steady_origin(self._origin_s, shown_s, played=self.played))
        self._last = event
        self.at_s = self._origin_s + event.t
        if isinstance(event, Rate | Status):
            self.alerts.settle(event if isinstance(event, Status) else None)
        if isinstance(event, Status):
            self._states = {0: event.presence} | {person.subject: person.presence for person in event.subjects}
            self._clock_step_s = event.clock_step_s
            self.alerts.check(event, self._origin_s)
            self._place_episodes(event)
            return
        subject: int = getattr(event, "subject", 0)
        if isinstance(event, Presence):
            self._take_presence(event)
        elif isinstance(event, Rate) and event.range_m:
            self._take_range(Range(subject, self._origin_s + round(event.t) - 1, event.range_m))
        elif isinstance(event, Alert):
            self.alerts.take(event, self._origin_s)
        for channel, value in self._values(event):
            self._keep(Sample(subject, self._origin_s + round(event.t) - 1, channel, value))
        for pause in self._pauses[subject].take(event, self._origin_s):
            self._keep(pause)

    def end_run(self) -> None:
        if (last := self._last) is not None:
            self.alerts.end_run(last.time or last.t, self.at_s)
        self._last = None
        self._states = {}
        self._ranges = {}
        for subject, pauses in self._pauses.items():
            self._pauses[subject] = pauses.next_run()

    def _take_presence(self, event: Presence) -> None:
        """An exit is found some time after it happened."""
        before = self._states.get(event.subject)
        self._states[event.subject] = event.state
        if event.state == "empty":
            self._ranges.pop(event.subject, None)
        if event.state == "empty" and event.since is not None and before == "still":
            first_s = max(self._origin_s + round(max(event.since, event.t - LONGEST_SEARCH_S)), self._began_s)
            for at_s in range(first_s, self._origin_s + round(event.t) - 1):
                self._keep(Sample(event.subject, at_s, Channel.PRESENCE, STATES.index("empty")))

    def _take_range(self, now: Range) -> None:
        last = self._ranges.get(now.subject)
        if not last or last.at_s // BLOCK_S != now.at_s // BLOCK_S or abs(last.range_m - now.range_m) > SAME_BODY_M:
            self._ranges[now.subject] = now
            self._keep(now)

    def _place_episodes(self, status: Status) -> None:
        """Says whose the alerts were that this run raised before it was heard. The last run may have other numbers."""
        ranges_m = {person.subject: person.range_m for person in status.subjects}
        for episode in status.episodes or ():
            if self._origin_s <= episode.raised < self._began_s and (range_m := ranges_m.get(episode.subject)):
                self._keep(Range(episode.subject, int(episode.raised) - 1, range_m))

    def _redate(self, run: str, by_s: int) -> None:
        if self.played or not by_s:  # what is played has no true time
            return
        self._keep(Redating(run, self._began_s, round(self.at_s), by_s, self._origin_s + by_s))
        self.alerts.redate(self._began_s, self.at_s, by_s)
        for pauses in self._pauses.values():
            pauses.redate(by_s)
        self._origin_s += by_s
        self._began_s += by_s

    def _values(self, event: Event) -> list[tuple[Channel, int]]:
        if isinstance(event, Hrv):
            return [(Channel.RMSSD, _tenths(event.rmssd_ms))] if event.rmssd_ms else []
        if not isinstance(event, Rate):
            return []
        code = _tenths(event.value) if event.value else -NULLS.index(event.reason if event.reason in NULLS else "other")
        if isinstance(event, BreathRate):
            state = STATES.index(self._states.get(event.subject, "starting"))
            return [(Channel.BREATH, code), (Channel.PRESENCE, state)]
        return [(Channel.HEART, code)]


def _tenths(value: float) -> int:
    return round(max(1, min(PER_UNIT * value, LARGEST)))
