"""All that the dashboard does with one bed's events."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from vitalradar.clients.beds import Bed, is_watching
from vitalradar.clients.history.database import BedKey, Choices, LastStatus
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.absence import Absence
from vitalradar.clients.station.board import Board
from vitalradar.clients.station.entries import Entry
from vitalradar.clients.station.excuses import Excuses
from vitalradar.clients.station.settings import WardHours
from vitalradar.clients.station.shown import add_board
from vitalradar.clients.station.situation import Alarm, AlarmKey, End
from vitalradar.clients.web.past import Past
from vitalradar.events import Alert, BreathRate, Event, Status, SubjectStatus, Waveform
from vitalradar.nights.alerts import NOBODY, STATIONS_OWN, UNREACHABLE, is_about_person
from vitalradar.nights.dates import duration
from vitalradar.nights.logbook import Logbook
from vitalradar.nights.records import AlertRecord, PauseRecord, Record
from vitalradar.nights.words import evidence_sentence, person_name

CONNECTING_S = 3.0  # the daemon has said by then what it knows, also of an end that seemed unseen
SAME_PLACE_M = 0.3  # nearer than this, no radar tells two people apart


class Watch:
    """It has a `key` once a daemon has said its name, and keeps it. Call `tick` often."""

    def __init__(self, number: int, bed: Bed, history: Writer, hours: WardHours) -> None:
        self.number = number
        self.bed = bed
        self._history = history
        self.key: BedKey | None = None
        self.label = bed.endpoint  # no other bed has it
        self.board = Board(history.keep, Excuses(self._keep_choices), hours.exits)
        self.pasts: defaultdict[int, Past] = defaultdict(Past)
        self.absence = Absence(hours.expected)
        self._logbook = Logbook(self._keep, played=False, remembers=True)
        self._alerts = self._logbook.alerts
        self._run: str | None = None
        self._places_m: dict[int, float] = {}  # by subject, as the run that raised their alerts knew them
        self._began_s = time.monotonic()

    @property
    def name(self) -> str:
        return self.key.name if self.key and not self.bed.last else self.bed.name

    @property
    def kind(self) -> str:
        return self.key.kind if self.key else "live"

    @property
    def is_watched(self) -> bool:
        """And this station has every alert that the daemon has."""
        status = self.bed.latest(Status)
        known = {name for _, name in self._alerts.standing}
        doubted = self.absence.memory_lost and self.kind == "live"
        return status is not None and is_watching(status) and known.issuperset(status.alerts) and not doubted

    @property
    def has_alert_about_person(self) -> bool:
        return any(map(is_about_person, self._alerts.standing.values()))

    def restore(self, alerts: list[tuple[AlertRecord, float | None]], seen: LastStatus, choices: Choices) -> None:
        assert self.key is not None
        self.board.excuses.restore(choices)
        for record, pause_s in alerts:
            self.board.restore(self.key, record, pause_s, max(0, seen.time - record.raised))
            self._alerts.restore(record, (seen.time, seen.at_s))
        self.board.age_by_clock(time.time())
        self.board.tick()

    def take(self, waiting: deque[Event]) -> None:
        """Takes the events that wait, once a status has said whose they are. The newest is the last."""
        event = waiting[-1]
        if isinstance(event, Status) and event.run != self._run:
            if self._run is None and event.time:
                self.board.age_by_clock(event.time)
            self._logbook.end_run()
            self._run = event.run
            self._logbook.played = event.simulated or event.replayed
            self._alerts.settle(event)
        while event.run == self._run and waiting:
            if (each := waiting.popleft()).run == self._run:
                self._take(each, event.t)

    def tick(self) -> None:
        online = self.bed.online
        if online or self._run or time.monotonic() - self._began_s > CONNECTING_S:
            self.say(UNREACHABLE, active=not online)
        self.absence.memory_lost &= not self.board.excuses.away_s
        if self.absence.shows_somebody or self.board.excuses.away_s or not self.absence.is_expected:
            self.say(NOBODY, active=False, seen=self.absence.shows_somebody)
        elif (0, NOBODY) in self._alerts.standing or self._is_overdue:
            self.say(NOBODY, active=True)
        self.board.tick()

    def say(self, name: str, *, active: bool, seen: bool = True) -> None:
        now = round(time.time(), 3)
        self._alerts.say(name, (now, self._logbook.at_s if self._run else now), active=active, seen=seen)

    def declare_empty(self) -> int:
        """Somebody has said that the bed is empty. Gives the number of alerts that this answers."""
        entries = self.board.alerts_if_empty(self._alerts.forgotten)
        for entry in entries:
            self.board.declare_empty(entry)
            if entry.record[:2] in self._alerts.forgotten:
                self._alerts.give_up(entry.record[:2])
        return len(entries)

    def lose_address(self) -> None:
        """Another bed has taken it. Only a real person's alerts go on."""
        self.bed = Bed(None)
        self._run = None
        self._logbook.end_run()
        self._alerts.settle()
        for name in STATIONS_OWN:
            self.say(name, active=False, seen=False)
        for key in [*self._alerts.forgotten] if self.kind != "live" else ():
            self._alerts.give_up(key)

    def state(self, *, traces: bool, trends: bool) -> dict[str, Any]:
        add_board(state := self.bed.state(), self.board, self._alerts.forgotten, watching=self._is_seeing)
        state |= {"name": self.name, "label": self.label, "endpoint": self.bed.endpoint or self.label}
        state["history"] = self.key and self.key._asdict()
        state["history_problem"] = self._history.problem
        state |= {kind: self.kind == kind for kind in ("simulated", "replayed")}
        if traces:
            state["aim"] = self.pasts[0].aim() if state["online"] else None
        for person in state["subjects"] if traces else ():
            past = self.pasts[person["subject"]]
            fresh = self.bed.latest(Waveform, person["subject"]) and not state["problem"]
            person["traces"] = past.traces() if fresh else None
            if trends:
                person["trend"] = {name: past.trend(f"{name}_rate") for name in ("heart", "breath")}
        return state

    def alarms(self) -> Iterator[Alarm]:
        for entry in self.board.standing.values():
            record = entry.record
            no_breath_s = self.board.no_breath_s(entry)
            detail = f"No breath for {duration(no_breath_s)}." if no_breath_s else f"Since {_clock(record)}."
            if is_about_person(record) and not self._is_seeing:
                detail = f"Since {_clock(record)}, and not known to have ended."
            elif record[:2] in self._alerts.forgotten:
                detail += " The bedside unit has restarted, and has not seen it end."
            yield self._alarm(entry, self.board.quiet(entry), self.board.unanswered_s(entry), detail)

    def ends(self) -> Iterator[tuple[Entry, End]]:
        for entry in self.board.ended.end_pending.values():
            record = entry.record
            if record.end_seen or time.monotonic() > entry.noted_s + CONNECTING_S:
                how = "has ended" if record.end_seen else "is no longer reported, but nobody saw it end"
                detail = f"The alert of {_clock(record)} {how}. It stood for {duration(entry.stood_s)}."
                alarm = self._alarm(entry, None, entry.longest_s or 0, detail)
                yield entry, End(alarm, record.end_seen, bool(record.acknowledged))

    @property
    def _is_overdue(self) -> bool:
        return self.kind == "live" and self.absence.is_overdue and self._is_seeing

    @property
    def _is_seeing(self) -> bool:
        return is_watching(self.bed.latest(Status))

    def _alarm(self, entry: Entry, quiet: str | None, unanswered_s: float, detail: str) -> Alarm:
        record = entry.record
        people = self.bed.last.subjects if self.bed.last else []
        range_m = next((each.range_m for each in people if each.subject == record.subject), None)
        person = person_name(record.subject, range_m) if len(people) > 1 and is_about_person(record) else ""
        key = AlarmKey(self.number, *record[:3])
        return Alarm(key, self.label, self.kind, person, record.priority, quiet, unanswered_s, detail)

    def _take(self, event: Event, now_t: float) -> None:
        self.pasts[getattr(event, "subject", 0)].take(event)
        self.board.see(event, self._alerts.forgotten)
        self.absence.take(event, now_t)
        self._logbook.take(event)
        self._take_evidence(event)
        self._check_forgotten(event)
        if isinstance(event, Status) and self.key and event.time:
            self._history.saw(self.key, LastStatus(self.bed.endpoint, event.time, self._logbook.at_s))

    def _take_evidence(self, event: Event) -> None:
        told: Sequence[Alert | SubjectStatus] = event.subjects if isinstance(event, Status) else ()
        for each in [event] if isinstance(event, Alert) else told:
            if each.evidence:
                self.board.take_evidence(each.subject, evidence_sentence(each.evidence, self._logbook.at_s - event.t))

    def _check_forgotten(self, event: Event) -> None:
        """A daemon that has lost its memory may give their number to a partner, so it goes by the place."""
        if isinstance(event, Status) and not self._alerts.forgotten:
            self._places_m |= {each.subject: each.range_m for each in event.subjects if each.range_m}
        elif isinstance(event, BreathRate) and event.value:
            for key in [*self._alerts.forgotten]:
                place_m = self._places_m.get(key[0])
                theirs = key[0] == event.subject
                if place_m and event.range_m:
                    theirs = abs(place_m - event.range_m) < SAME_PLACE_M
                if theirs:
                    self._alerts.give_up(key)

    def _keep(self, record: Record) -> None:
        if isinstance(record, AlertRecord):
            # The two clocks need not agree, so an age is taken by the daemon's alone.
            now = self.bed.last.time if self.bed.last and record.name not in STATIONS_OWN else None
            self.board.take(self.key, record, max(0, (now or record.raised) - record.raised))
            return
        if isinstance(record, PauseRecord):
            self.board.take_pause(record)
        if self.key:
            self._history.keep(self.key, record)

    def _keep_choices(self, choices: Choices) -> None:
        if self.key:
            self._history.keep(self.key, choices)


def _clock(record: AlertRecord) -> str:
    return f"{datetime.fromtimestamp(record.raised):%H:%M}"
