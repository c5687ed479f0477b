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
from vitalradar.clients.history.database import Choices, BedKey, Sighting
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.output import Situation
from vitalradar.clients.station.outputs import Outputs
from vitalradar.clients.station.settings import Hours
from vitalradar.clients.web.past import TREND_S
from vitalradar.clients.web.watch import Watch
from vitalradar.events import EPISODES_S, Status
from vitalradar.nights.dates import day_and_time
from vitalradar.nights.records import AlertRecord


class Ward:
    def __init__(self, clients: list[Client], history: Writer, outputs: Outputs, exit_hours: Hours | None) -> None:
        self._watches = {client: Watch(client, history, self._claim, exit_hours) for client in clients}
        self._lock, self._reader, self.outputs = threading.Lock(), Reader(history.path), outputs
        self._earlier: defaultdict[BedKey, list[tuple[AlertRecord, float | None]]] = defaultdict(list)
        self._last_seen: dict[BedKey, tuple[Sighting, Choices]] = {}
        self._history = history

    def remember(self) -> None:
        """What stood when the dashboard last ran. Call it before `run`."""
        if self._history.problem:
            return
        with suppress(sqlite3.Error):
            for bed, record, pause_s in self._reader.alerts_to_show(EPISODES_S + 3600):
                self._earlier[bed].append((record, pause_s))
            self._last_seen = self._reader.last_seen()
        last_beds = {seen.endpoint: key for key, (seen, _) in self._last_seen.items()}
        for client, watch in self._watches.items():
            if key := last_beds.get(client.endpoint):
                self._restore(watch, key)

    def run(self, stop: threading.Event) -> None:
        threading.Thread(target=self._recall_trends, daemon=True).start()
        clients = list(self._watches)
        for client, event in follow(clients, stop):
            with self._lock:
                if isinstance(event, Status):
                    self._follow_bed(client, event)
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
        beds[0]["history_began_anew"] = self._history.began_anew and day_and_time(self._history.began_anew)
        beds[0]["zone"] = {"name": time.localtime().tm_zone, "offset_s": time.localtime().tm_gmtoff}
        return beds

    def follows(self, bed: BedKey) -> bool:
        with self._lock:
            return any(watch.key == bed for watch in self._watches.values())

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

    def _recall_trends(self) -> None:
        now = int(time.time())
        with suppress(sqlite3.Error):
            for watch, key in [(watch, watch.key) for watch in self._watches.values() if watch.key]:
                for earlier in self._reader.nights(key, None, (now - TREND_S, now), traces=False):
                    with self._lock:
                        if watch.key == key:
                            watch.pasts[earlier.subject].recall(earlier)

    def _follow_bed(self, client: Client, status: Status) -> None:
        """A bed that turns up at another address takes along all that is known of it."""
        watch, key = self._watches[client], _key(status)
        if watch.key in (key, _apart(key, client)):
            return
        for other_client, other in self._watches.items():
            last = other_client.latest(Status)
            if other.key == key and not (last and _key(last) == key and last.source not in ("stopped", "ended")):
                watch.swap_addresses(other)
                self._watches[client], self._watches[other_client] = other, watch
                return

    def _claim(self, watch: Watch, status: Status) -> BedKey:
        key, apart = _key(status), _apart(_key(status), watch.bed.client)
        if watch.key == apart or any(other is not watch and other.key == key for other in self._watches.values()):
            key = apart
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


def _key(status: Status) -> BedKey:
    return BedKey(status.bed, "replayed" if status.replayed else "simulated" if status.simulated else "live")


def _apart(key: BedKey, client: Client) -> BedKey:
    """For the second of two beds with one name, or two people's nights would mix."""
    return key._replace(name=f"{key.name} at {client.endpoint}")
