"""Follows the beds on a thread, and answers for them on any other."""

from __future__ import annotations

import sqlite3
import threading
import time
from collections import Counter, defaultdict, deque
from contextlib import suppress
from typing import Any

from vitalradar.clients.beds import MAX_SUBJECTS, Bed, follow
from vitalradar.clients.client import Client
from vitalradar.clients.history.database import BedKey, Choices, LastStatus
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.outputs import Outputs
from vitalradar.clients.station.settings import WardHours
from vitalradar.clients.web.past import TREND_S
from vitalradar.clients.web.watch import Watch
from vitalradar.events import EPISODES_S, Event, Status
from vitalradar.nights.alerts import UNDELIVERED
from vitalradar.nights.dates import day_and_time, is_plausible
from vitalradar.nights.records import AlertRecord
from vitalradar.nights.seconds import Seconds
from vitalradar.systemd import Supervisor

MAX_UNNAMED_EVENTS = 20_000


class Ward:
    """Each bed has one watch for good, and each address has the watch of the bed that was last heard there."""

    def __init__(self, clients: list[Client], history: Writer, outputs: Outputs, hours: WardHours) -> None:
        self._history = history
        self._reader = Reader(history.path)
        self.outputs = outputs
        self._hours = hours
        self.lock = threading.Lock()
        self._all: list[Watch] = []
        self._at = {client: self._new_watch(Bed(client)) for client in clients}
        self._unnamed = {client: deque[Event](maxlen=MAX_UNNAMED_EVENTS) for client in clients}
        self._earlier: defaultdict[BedKey, list[tuple[AlertRecord, float | None]]] = defaultdict(list)
        self._last_seen: dict[BedKey, tuple[LastStatus, Choices]] = {}
        self._memory_lost = False
        for client in clients:
            client.catch_up()

    def remember(self) -> None:
        """What stood when the dashboard last ran. Call it before `run`."""
        # While the history cannot be written, an excuse may have been withdrawn, and an alert raised.
        self._memory_lost = bool(self._history.problem)
        with suppress(sqlite3.Error):
            for bed, record, pause_s in self._reader.alerts_to_show(EPISODES_S + 3600):
                if record.declared_empty and self._memory_lost:
                    self._history.keep(bed, record := record._replace(declared_empty=False))
                self._earlier[bed].append((record, pause_s))
            for bed, (seen, choices) in self._reader.last_seen().items():
                self._last_seen[bed] = seen, Choices() if self._memory_lost else choices
        clients = {client.endpoint: client for client in self._at}
        for bed, (seen, _) in [*self._last_seen.items()]:
            if client := clients.get(seen.endpoint):
                self._assign(client, bed)

    def run(self, stop: threading.Event) -> None:
        threading.Thread(target=self._recall_trends, daemon=True).start()
        if self.outputs.mornings:
            threading.Thread(target=self.outputs.mornings.run, args=[self.followed, stop], daemon=True).start()
        (supervisor := Supervisor()).send("READY=1")
        clients = list(self._at)
        for client, event in follow(clients, stop):
            with self.lock:
                if event is not None:
                    self.take(client, event)
                elif client is clients[-1]:
                    self.tick()
                    if all(output.is_alive for output in self.outputs.all):
                        supervisor.alive()
        supervisor.send("STOPPING=1")

    def take(self, client: Client, event: Event) -> None:
        bed = self._at[client].bed
        is_first = bed.last is None
        bed.take(event)
        if isinstance(event, Status):
            key = _key(event)
            if self._at[client].key not in (key, _apart(key, client)):
                self._assign(client, self._key_at(client, key))
            elif is_first:
                self._label()
        if 0 <= getattr(event, "subject", 0) < MAX_SUBJECTS and is_plausible(event.time, event.t):
            self._unnamed[client].append(event)
            self._at[client].take(self._unnamed[client])

    def tick(self) -> None:
        self.outputs.check()
        connected = list(self._at.values())
        displaced = self._displaced()
        for watch in connected:
            watch.say(UNDELIVERED, active=watch is connected[0] and bool(self.outputs.failing))
            watch.tick()
        for watch in displaced:
            watch.board.tick()
        ends = []
        for watch in self._all:
            for entry, end in [*watch.ends()]:
                if any(output.has_to_tell(end) for output in self.outputs.all):
                    ends.append(end)
                else:
                    watch.board.settle(entry)
        failing = f"Check {', '.join(output.name for output in self.outputs.failing)}. The page says why."
        alarms = [
            alarm._replace(detail=failing) if alarm.key.name == UNDELIVERED else alarm
            for watch in connected + displaced
            for alarm in watch.alarms()
        ]
        self.outputs.show(alarms, ends, watching=all(watch.is_watched for watch in connected + displaced))

    def state(self, focus: int | None, *, trends: bool) -> list[dict[str, Any]]:
        """Every bed. The one in focus, or the only one, also has its traces. The first also has the outputs."""
        with self.lock:
            watches = self._shown()
            beds = [one.state(traces=n == focus or len(watches) == 1, trends=trends) for n, one in enumerate(watches)]
        for bed, watch in zip(beds, watches, strict=True):
            bed["morning"] = self.outputs.mornings and self.outputs.mornings.shown(watch.key)
        beds[0]["outputs"] = [output.state() for output in self.outputs.all]
        beds[0]["history_began_anew"] = self._history.began_anew and day_and_time(self._history.began_anew)
        beds[0]["zone"] = {"name": time.localtime().tm_zone, "offset_s": time.localtime().tm_gmtoff}
        return beds

    def followed(self) -> list[BedKey]:
        with self.lock:
            return [watch.key for watch in self._at.values() if watch.key]

    def find(self, bed: int | str) -> Watch | None:
        """By its place in `state`, its endpoint, or a name that no other has. Hold the `lock`."""
        found = [
            watch
            for number, watch in enumerate(self._shown())
            if bed in (number, watch.bed.endpoint, watch.key.name if watch.key else watch.bed.name, watch.label)
        ]
        return found[0] if len(found) == 1 else None

    def by_number(self, number: int) -> Watch:
        return self._all[number]

    def _shown(self) -> list[Watch]:
        return [*self._at.values(), *self._displaced()]

    def _displaced(self) -> list[Watch]:
        """Beds whose address another has taken, while an alert about their person goes on."""
        return [watch for watch in self._all if watch.bed.client is None and watch.has_alert_about_person]

    def _new_watch(self, bed: Bed) -> Watch:
        self._all.append(Watch(len(self._all), bed, self._history, self._hours))
        return self._all[-1]

    def _key_at(self, client: Client, key: BedKey) -> BedKey:
        """A name stays with its address while that is silent too, unless the beds are changing their addresses."""
        apart = _apart(key, client)
        before = self._at[client].key
        if apart in self._last_seen or any(watch.key == apart for watch in self._all):
            return apart
        holder = next((watch for watch in self._at.values() if watch.key == key), None)
        is_swap = before is not None and before.name not in (key.name, apart.name)
        return apart if holder and (_speaks_as(holder, key) or not is_swap) else key

    def _assign(self, client: Client, key: BedKey) -> None:
        """A bed that turns up at an address takes along all that is known of it, and nothing of the one before."""
        before = self._at[client]
        bed = before.bed
        watch = next((each for each in self._all if each.key == key), None)
        if watch is None:
            watch = self._new_watch(bed) if before.key else before
            watch.key = key
            watch.absence.memory_lost = self._memory_lost
            if last := self._last_seen.pop(key, None):
                watch.restore(self._earlier.pop(key, []), *last)
        if watch.bed.client and watch.bed.client is not client:  # the two may have swapped their addresses
            before.bed = Bed(watch.bed.client)
            self._at[watch.bed.client] = before
        elif watch is not before:
            before.lose_address()
        watch.bed = bed
        self._at[client] = watch
        self._label()

    def _label(self) -> None:
        names = Counter(watch.name for watch in self._at.values())
        for watch in self._all:
            if watch.bed.client is None:
                watch.label = f"{watch.name}, replaced at its address" if watch.has_alert_about_person else watch.name
            else:
                watch.label = f"{watch.name} at {watch.bed.endpoint}" if names[watch.name] > 1 else watch.name

    def _recall_trends(self) -> None:
        span_s = int(time.time()) - TREND_S, int(time.time())
        with suppress(sqlite3.Error, TypeError, ValueError):  # of a damaged history
            for watch, key in [(watch, watch.key) for watch in self._at.values() if watch.key]:
                for subject, blocks in self._reader.blocks(key, span_s).items():
                    with self.lock:
                        watch.pasts[subject].recall(Seconds(span_s, blocks))


def _key(status: Status) -> BedKey:
    return BedKey(status.bed, "replayed" if status.replayed else "simulated" if status.simulated else "live")


def _apart(key: BedKey, client: Client) -> BedKey:
    """For the second of two beds with one name, or two people's nights would mix."""
    return key._replace(name=f"{key.name} at {client.endpoint}")


def _speaks_as(watch: Watch, key: BedKey) -> bool:
    status = watch.bed.latest(Status)
    return status is not None and _key(status) == key and watch.bed.online
