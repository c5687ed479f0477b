"""Follows the beds on a thread, and answers for them on any other."""

from __future__ import annotations

import sqlite3
import threading
import time
from collections import defaultdict
from contextlib import suppress
from typing import Any

from vitalradar.clients.beds import follow
from vitalradar.clients.client import Client
from vitalradar.clients.history.database import BedKey
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.web.board import RECENT_S
from vitalradar.clients.web.past import TREND_S
from vitalradar.clients.web.watch import Watch
from vitalradar.events import Status
from vitalradar.nights.records import AlertRecord


class Ward:
    def __init__(self, clients: list[Client], history: Writer) -> None:
        self._watches = {client: Watch(client, history, self._claim) for client in clients}
        self._lock, self._reader = threading.Lock(), Reader(history.path)
        self._earlier: defaultdict[BedKey, list[tuple[AlertRecord, float | None]]] = defaultdict(list)
        if not history.problem:
            with suppress(sqlite3.Error):
                self._remember()

    def run(self, stop: threading.Event) -> None:
        threading.Thread(target=self._recall_trends, daemon=True).start()
        for client, event in follow(list(self._watches), stop):
            with self._lock:
                if event is None:
                    self._watches[client].check_connection()
                else:
                    self._watches[client].take(event)

    def state(self, focus: int | None, *, trends: bool) -> list[dict[str, Any]]:
        """Every bed. The one in focus, or the only one, also has its traces."""
        with self._lock:
            watches = list(self._watches.values())
            return [one.state(traces=n == focus or len(watches) == 1, trends=trends) for n, one in enumerate(watches)]

    def acknowledge(self, bed: int | str, subject: int | None, name: str | None, raised: float) -> int:
        with self._lock:
            return self._find(bed).board.acknowledge(subject, name, raised)

    def set_away(self, bed: int | str, seconds: float) -> None:
        with self._lock:
            self._find(bed).board.set_away(seconds)

    def _find(self, bed: int | str) -> Watch:
        """By its place in `state`, or by a name that no other has. Raises `LookupError`."""
        found = [
            watch
            for number, watch in enumerate(self._watches.values())
            if bed in (number, watch.key.name if watch.key else watch.bed.name)
        ]
        if len(found) != 1:
            raise LookupError
        return found[0]

    def _remember(self) -> None:
        for bed, record, pause_s in self._reader.alerts_to_show(time.time() - RECENT_S):
            self._earlier[bed].append((record, pause_s))
        last_beds = self._reader.last_beds()
        for client, watch in self._watches.items():
            if key := last_beds.get(client.endpoint):
                watch.key = self._restored(watch, key)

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
        return self._restored(watch, key)

    def _restored(self, watch: Watch, key: BedKey) -> BedKey:
        for record, pause_s in self._earlier.pop(key, []):
            watch.board.restore(key, record, pause_s)
        return key
