"""Follows the beds on a thread, and answers for them on any other."""

from __future__ import annotations

import sqlite3
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from typing import Any

from vitalradar.clients.beds import follow, is_watching
from vitalradar.clients.client import Client
from vitalradar.clients.history.database import Away, BedKey, Sighting
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.output import Situation
from vitalradar.clients.station.outputs import Outputs
from vitalradar.clients.station.settings import Hours
from vitalradar.clients.web.past import TREND_S
from vitalradar.clients.web.watch import Watch
from vitalradar.events import EPISODES_S, Status
from vitalradar.nights.records import AlertRecord


class Ward:
    def __init__(self, clients: list[Client], history: Writer, outputs: Outputs, exit_hours: Hours | None) -> None:
        self._watches = {client: Watch(client, history, self._claim, exit_hours) for client in clients}
        self._lock, self._reader, self.outputs = threading.Lock(), Reader(history.path), outputs
        self._earlier: defaultdict[BedKey, list[tuple[AlertRecord, float | None]]] = defaultdict(list)
        self._last_seen: dict[BedKey, tuple[Sighting, Away]] = {}
        if not history.problem:
            with suppress(sqlite3.Error):
                self._remember()

    def run(self, stop: threading.Event) -> None:
        threading.Thread(target=self._recall_trends, daemon=True).start()
        clients = list(self._watches)
        for client, event in follow(clients, stop):
            with self._lock:
                if event is not None:
                    self._watches[client].take(event)
                    continue
                self._watches[client].check_connection()
                if client is clients[-1]:
                    self._tell_outputs()

    def state(self, focus: int | None, *, trends: bool) -> list[dict[str, Any]]:
        """Every bed. The one in focus, or the only one, also has its traces. The first also has the outputs."""
        with self._lock:
            watches = list(self._watches.values())
            beds = [one.state(traces=n == focus or len(watches) == 1, trends=trends) for n, one in enumerate(watches)]
        beds[0]["outputs"] = [output.state() for output in self.outputs.all]
        return beds

    def acknowledge(self, bed: int | str, subject: int | None, name: str | None, raised: float) -> int:
        with self._lock:
            return self._find(bed).board.acknowledge(subject, name, raised)

    def set_away(self, bed: int | str, seconds: float) -> None:
        with self._lock:
            (watch := self._find(bed)).board.set_away(watch.key, seconds)

    def _find(self, bed: int | str) -> Watch:
        """By its place in `state`, its endpoint, or a name that no other has. Raises `LookupError`."""
        found = [
            watch
            for number, watch in enumerate(self._watches.values())
            if bed in (number, watch.bed.client.endpoint, watch.key.name if watch.key else watch.bed.name, watch.label)
        ]
        if len(found) != 1:
            raise LookupError
        return found[0]

    def _tell_outputs(self) -> None:
        watches = self._watches.values()
        unseen_ends = {watch.unseen_ends.pop() for watch in watches for _ in range(len(watch.unseen_ends))}
        if self.outputs.all:
            watching = all(is_watching(client.latest(Status)) for client in self._watches)
            situation = Situation([alarm for watch in watches for alarm in watch.alarms()], unseen_ends, watching)
            for output in self.outputs.all:
                output.see(situation)

    def _remember(self) -> None:
        for bed, record, pause_s in self._reader.alerts_to_show(time.time() - EPISODES_S - 3600):
            self._earlier[bed].append((record, pause_s))
        self._last_seen = self._reader.last_seen()
        last_beds = {seen.endpoint: key for key, (seen, _) in self._last_seen.items()}
        for client, watch in self._watches.items():
            if key := last_beds.get(client.endpoint):
                self._restore(watch, key)

    def _recall_trends(self) -> None:
        now = int(time.time())
        with suppress(sqlite3.Error):
            for watch, key in [(watch, watch.key) for watch in self._watches.values() if watch.key]:
                for earlier in self._reader.nights(key, None, (now - TREND_S, now), traces=False):
                    with self._lock:
                        if watch.key == key:
                            watch.pasts[earlier.subject].recall(earlier)

    def _claim(self, watch: Watch, status: Status) -> BedKey:
        key = BedKey(status.bed, "replayed" if status.replayed else "simulated" if status.simulated else "live")
        if any(other is not watch and other.key == key for other in self._watches.values()):
            key = key._replace(name=f"{key.name} at {watch.bed.client.endpoint}")  # or two people's nights would mix
        if watch.key not in (None, key):
            watch.pasts.clear()
        self._restore(watch, key)
        return key

    def _restore(self, watch: Watch, key: BedKey) -> None:
        if last := self._last_seen.pop(key, None):
            watch.restore(key, self._earlier.pop(key, []), *last)
        names = Counter(each.name for each in self._watches.values())
        for client, each in self._watches.items():
            each.label = each.name + f" at {client.endpoint}" * (names[each.name] > 1)
