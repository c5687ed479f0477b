"""All that the dashboard does with one endpoint's events."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from vitalradar.clients.beds import BLINDING, MAX_SUBJECTS, Bed, is_watching
from vitalradar.clients.client import Client
from vitalradar.clients.history.database import Choices, BedKey, Sighting
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.board import Board
from vitalradar.clients.station.output import Alarm, AlarmKey
from vitalradar.clients.station.settings import Hours
from vitalradar.clients.web.past import Past
from vitalradar.events import Alert, Event, Status, SubjectStatus, Waveform
from vitalradar.nights.alerts import UNREACHABLE
from vitalradar.nights.dates import is_plausible
from vitalradar.nights.logbook import Logbook
from vitalradar.nights.records import AlertRecord, PauseRecord, Record
from vitalradar.nights.words import evidence_sentence, person_name

CONNECTING_S = 3.0
MAX_UNNAMED_EVENTS = 20_000


class Watch:
    """`claim` gives the key under which the bed of a status is kept."""

    def __init__(
        self, client: Client, history: Writer, claim: Callable[[Watch, Status], BedKey], exit_hours: Hours | None
    ) -> None:
        client.catch_up()
        self.bed, self.board = Bed(client), Board(history.keep, exit_hours)
        self.label = client.endpoint  # no other bed has it
        self.unseen_ends: set[AlarmKey] = set()
        self.pasts: defaultdict[int, Past] = defaultdict(Past)
        self.key: BedKey | None = None
        self._history, self._claim = history, claim
        self._logbook = Logbook(self._keep, played=False)
        self._run: str | None = None
        self._unnamed: deque[Event] = deque(maxlen=MAX_UNNAMED_EVENTS)  # only a status says whose they are
        self._began_s = time.monotonic()

    @property
    def name(self) -> str:
        return self.key.name if self.key and not self.bed.last else self.bed.name

    def restore(self, key: BedKey, alerts: list[tuple[AlertRecord, float | None]], seen: Sighting, away: Choices) -> None:
        self.key, self.board.away = key, away
        for record, pause_s in alerts:
            self.board.restore(key, record, pause_s)
            self._logbook.alerts.restore(record, (seen.time, seen.at_s))

    def swap_addresses(self, other: Watch) -> None:
        self.bed, other.bed = other.bed, self.bed
        self._unnamed, other._unnamed = other._unnamed, self._unnamed

    def take(self, event: Event) -> None:
        if not 0 <= (subject := getattr(event, "subject", 0)) < MAX_SUBJECTS:
            return
        self.bed.take(event)
        self.pasts[subject].take(event)
        if not is_plausible(event.time, event.t):
            return
        self._unnamed.append(event)
        if isinstance(event, Status) and event.run != self._run:
            self._logbook.end_run()
            self._run, self.key = event.run, self._claim(self, event)
            self._logbook.alerts.settle(event)
            self._logbook.played = event.simulated or event.replayed
        while event.run == self._run and self._unnamed:
            if (waiting := self._unnamed.popleft()).run == self._run:
                self._logbook.take(waiting)
                self._take_evidence(waiting)
        if isinstance(event, Status) and self.key and event.time:
            self._history.saw(self.key, Sighting(self.bed.client.endpoint, event.time, self._logbook.at_s))

    def check_connection(self) -> None:
        alerts, key, online = self._logbook.alerts, (0, UNREACHABLE), self.bed.online
        if online == (key in alerts.standing):
            now = round(time.time(), 3)
            if online:
                alerts.clear(key, now, self._logbook.at_s)
            elif self._run or time.monotonic() - self._began_s > CONNECTING_S:
                alerts.begin(key, "medium", now, self._logbook.at_s if self._run else now)

    def state(self, *, traces: bool, trends: bool) -> dict[str, Any]:
        self.board.add_to(state := self.bed.state())
        state |= {"name": self.name, "label": self.label, "endpoint": self.bed.client.endpoint}
        for alert in state["alerts"]:
            alert["no_breath_s"] = self._no_breath_s(alert["name"], alert.pop("pause_s"), alert["stood_s"])
        state["history"] = self.key and self.key._asdict()
        state["history_problem"] = self._history.problem
        if self.key and not self.bed.last:
            state |= {kind: self.key.kind == kind for kind in ("simulated", "replayed")}
        if traces:
            state["aim"] = self.pasts[0].aim() if state["online"] else None
        for person in state["subjects"] if traces else ():
            past = self.pasts[person["subject"]]
            fresh = self.bed.client.latest(Waveform, person["subject"]) and not state["problem"]
            person["traces"] = past.traces() if fresh else None
            if trends:
                person["trend"] = {name: past.trend(f"{name}_rate") for name in ("heart", "breath")}
        return state

    def alarms(self) -> Iterator[Alarm]:
        for entry in self.board.standing.values():
            record, several = entry.record, self.bed.last is not None and len(self.bed.last.subjects) > 1
            yield Alarm(
                AlarmKey(self.bed.client.endpoint, *record[:3]),
                self.label,
                self.key.kind if self.key else "live",
                self._who(record.subject) * (several and record.name not in {UNREACHABLE, *BLINDING}),
                record.priority,
                entry.stood_s,
                self.board.quiet(entry),
                self._no_breath_s(record.name, entry.pause_s, entry.stood_s),
            )

    def _take_evidence(self, event: Event) -> None:
        told: Sequence[Alert | SubjectStatus] = event.subjects if isinstance(event, Status) else ()
        for each in [event] if isinstance(event, Alert) else told:
            if each.evidence:
                self.board.take_evidence(each.subject, evidence_sentence(each.evidence, self._logbook.at_s - event.t))

    def _who(self, subject: int) -> str:
        people = self.bed.last.subjects if self.bed.last else []
        return person_name(subject, next((each.range_m for each in people if each.subject == subject), None))

    def _no_breath_s(self, name: str, pause_s: float | None, stood_s: float) -> float | None:
        """The alert comes well into the pause. Whoever joins late has missed the pause's own event."""
        if name != "breathing_pause" or not (self.bed.last and is_watching(self.bed.client.latest(Status))):
            return None
        return round(pause_s or self.bed.last.limits.get("pause_s", 0) + stood_s, 1)

    def _keep(self, record: Record) -> None:
        if isinstance(record, AlertRecord):
            # The two clocks need not agree, so an age is taken by the daemon's alone.
            now = self.bed.last.time if self.bed.last and record.name != UNREACHABLE else None
            self.board.take(self.key, record, (now or record.raised) - record.raised)
            if not record.end_seen:
                self.unseen_ends.add(AlarmKey(self.bed.client.endpoint, *record[:3]))
            return
        if isinstance(record, PauseRecord):
            self.board.take_pause(record)
        if self.key:
            self._history.keep(self.key, record)
