"""All that the dashboard does with one endpoint's events."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from vitalradar.clients.beds import MAX_SUBJECTS, Bed
from vitalradar.clients.client import Client
from vitalradar.clients.history.database import BedKey
from vitalradar.clients.history.writer import Sighting, Writer
from vitalradar.clients.web.board import Board
from vitalradar.clients.web.past import Past
from vitalradar.events import Event, Status, Waveform
from vitalradar.nights.alerts import UNREACHABLE
from vitalradar.nights.dates import is_plausible
from vitalradar.nights.logbook import Logbook
from vitalradar.nights.records import AlertRecord, PauseRecord, Record

CONNECTING_S = 3.0
MAX_UNNAMED_EVENTS = 20_000


class Watch:
    """`claim` gives the key under which the bed of a status is kept."""

    def __init__(self, client: Client, history: Writer, claim: Callable[[Watch, Status], BedKey]) -> None:
        self.bed, self.board = Bed(client), Board(history.keep)
        self.pasts: defaultdict[int, Past] = defaultdict(Past)
        self.key: BedKey | None = None
        self._history, self._claim = history, claim
        self._logbook = Logbook(self._keep, played=False)
        self._run: str | None = None
        self._unnamed: deque[Event] = deque(maxlen=MAX_UNNAMED_EVENTS)  # only a status says whose they are
        self._began_s = time.monotonic()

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
            self._logbook.alerts.settle(event)
            self._logbook.played = event.simulated or event.replayed
            self._run, self.key = event.run, self._claim(self, event)
        while event.run == self._run and self._unnamed:
            if (waiting := self._unnamed.popleft()).run == self._run:
                self._logbook.take(waiting)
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
        state["history"] = self.key and self.key._asdict()
        state["history_problem"] = self._history.problem
        if self.key and not self.bed.last:
            state |= {"name": self.key.name, **{kind: self.key.kind == kind for kind in ("simulated", "replayed")}}
        if traces:
            state["aim"] = self.pasts[0].aim() if state["online"] else None
        for person in state["subjects"] if traces else ():
            past = self.pasts[person["subject"]]
            fresh = self.bed.client.latest(Waveform, person["subject"]) and not state["problem"]
            person["traces"] = past.traces() if fresh else None
            if trends:
                person["trend"] = {name: past.trend(f"{name}_rate") for name in ("heart", "breath")}
        return state

    def _keep(self, record: Record) -> None:
        if isinstance(record, AlertRecord):
            # The two clocks need not agree, so an age is taken by the daemon's alone.
            now = self.bed.last.time if self.bed.last and record.name != UNREACHABLE else None
            self.board.take(self.key, record, (now or record.raised) - record.raised)
            return
        if isinstance(record, PauseRecord):
            self.board.take_pause(record)
        if self.key:
            self._history.keep(self.key, record)
