"""A bedside and a station in one thread, on a clock that the caller turns. The outside services are mocks."""

import io
import sqlite3
import uuid
from contextlib import ExitStack
from datetime import datetime
from typing import NamedTuple
from unittest import mock

import zmq

from vitalradar import Client, load_settings
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.mornings import Mornings
from vitalradar.clients.station.outputs import Outputs
from vitalradar.clients.station.settings import alarm_settings
from vitalradar.clients.web.ward import Ward
from vitalradar.daemon.journal import Journal
from vitalradar.events import EPISODES_TOPIC, Alert, Pause, Presence, Stamper, Status, encode, topic
from vitalradar.pipeline.judgement.judge import Judge
from vitalradar.pipeline.observations import Second

PHONE, SECOND_PHONE = {"url": "ntfy://127.0.0.1:9/first"}, {"url": "ntfy://127.0.0.1:9/second", "delay_s": 120}
SETTINGS = load_settings(None, ["state.keep=false"])


class Sent(NamedTuple):
    at_s: int
    topic: str
    title: str
    body: str
    priority: str


class Bedside:
    """The real judge and journal, with as much of a daemon around them as a station sees."""

    def __init__(self, night, name="bed1", simulated=False, earlier=None):
        self._night, self._simulated, self._run = night, simulated, uuid.uuid4().hex
        self._stamper, self._latest = Stamper(name, self._run), {}
        self.judge, self.t, self.saved_s = Judge(SETTINGS), 0.0, night.now_s
        self.judge.ranged = True
        self._journal = earlier._journal if earlier else Journal(SETTINGS, live=True)
        if earlier:
            self.judge.restore(earlier.judge.save(), earlier_s=earlier.t + night.now_s - earlier.saved_s)
        self._publish(self.judge.begin_run(self._run))

    def second(self, *bodies):
        self.t, self.saved_s = self.t + 1, self._night.now_s
        events = self.judge.conclude(Second(self.t, tuple(seen(self.t) for seen in bodies)))
        self.play(events, self.judge.subjects, self.judge.presence)

    def play(self, events, subjects, presence):
        alerts = [name for person in subjects for name in person.alerts]
        status = Status(
            t=self.t,
            source="running",
            measured_rate_hz=None,
            gaps=0,
            lag_s=0,
            presence=presence,
            alerts=alerts,
            simulated=self._simulated,
            subjects=subjects,
            limits={"pause_s": 20},
        )
        self._publish(events)
        if self._night.is_new_link:
            self._night.is_new_link, status.episodes = False, self._journal.episodes()
            for event in self._latest.values():
                if not (isinstance(event, Pause) and event.ended):
                    self._night.send(event)
        self._publish([status])

    def _publish(self, events):
        for event in events:
            event = self._stamper.stamp(event, self._night.daemons_time)
            if not self._night.is_new_link:
                self._night.send(event)
            if isinstance(event, Alert):
                self._journal.take(event)
            if isinstance(event, Alert | Pause | Presence):
                self._latest.pop(key := (event.type, getattr(event, "name", "")), None)
                self._latest[key] = event


class Night(ExitStack):
    """`broken` holds the topics whose service is down. `clock_error_s` is that of the station's computer alone."""

    def __init__(self, folder, begins="2026-11-17 23:00", **alarm):
        super().__init__()
        self._path, self._alarm = (
            folder / "history",
            {"notify": [PHONE], "ping": [{"url": "http://127.0.0.1:9/"}]} | alarm,
        )
        self._origin, self.now_s, self.clock_error_s = datetime.fromisoformat(begins).timestamp(), 0, 0
        self.sent, self.pings_s, self.broken, self.disk_is_full = [], [], set(), False
        self.endpoint, self.is_new_link = f"inproc://{uuid.uuid4().hex}", True
        self.ward = self.bedside = self._earlier = None
        self._in_daemon = False

    def __enter__(self):
        open_history = Writer._open

        def open_if_there_is_room(writer):
            if self.disk_is_full:
                raise sqlite3.OperationalError("database or disk is full")
            return open_history(writer)

        for target, stand_in in {
            "time.monotonic": lambda: 1000.0 + self.now_s,
            "time.time": lambda: self.daemons_time + (0 if self._in_daemon else self.clock_error_s),
            "apprise.Apprise.notify": lambda service, *message: self._notify(service[0], *message),
            "vitalradar.clients.station.ping.urlopen": self._ping,
            "vitalradar.clients.history.writer.Writer._open": open_if_there_is_room,
        }.items():
            self.enter_context(mock.patch(target, stand_in))
        self._socket = self.enter_context(zmq.Context.instance().socket(zmq.XPUB))
        self._socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._socket.bind(self.endpoint)
        self.callback(self.stop_station)
        self.start_daemon()
        self.start_station()
        return self

    @property
    def daemons_time(self):
        return self._origin + self.now_s

    @property
    def watch(self):
        return self.ward.find(0)

    @property
    def bed(self):
        return self.ward.state(None, trends=False)[0]

    def alert(self, name):
        return next((alert for alert in self.bed["alerts"] if alert["name"] == name), None)

    def titles(self, since_s=0):
        return [sent.title for sent in self.sent if sent.at_s >= since_s]

    def start_daemon(self, remembers=True, **bed):
        earlier = self._earlier if remembers else None
        self.is_new_link = True
        self.bedside = self._earlier = Bedside(self, earlier=earlier, **bed)
        return self

    def stop_daemon(self):
        self.bedside = None
        return self

    def start_station(self):
        settings = alarm_settings(self._alarm, {})
        self._client, self._history = Client(self.endpoint), Writer(self._path)
        self._history.turn()
        outputs = Outputs(settings, Mornings(self._history, settings.morning_minute, rates=settings.morning_rates))
        self.ward, self.is_new_link = Ward([self._client], self._history, outputs, settings.hours), True
        self.ward.remember()
        while self._socket.recv() != b"\x01" + EPISODES_TOPIC:
            pass
        return self

    def stop_station(self):
        if self.ward:
            self._history.close()
            self._client.close()
        self.ward = None
        return self

    def send(self, event):
        if self.ward:
            self._socket.send_multipart([topic(event), encode(event)])

    def after(self, seconds, *bodies):
        for _ in range(seconds):
            self.turn(lambda: self.bedside.second(*bodies))
        return self

    def turn(self, daemons_second):
        self.now_s += 1
        if self.bedside:
            self._in_daemon = True
            daemons_second()
            self._in_daemon = False
        if self.ward:
            while event := self._client.receive(0):
                self.ward.take(self._client, event)
            self.ward.tick()
            if self.now_s % 60 == 0:
                self._history.turn()
            self.ward.outputs.mornings.turn(self.ward.followed())
            for output in self.ward.outputs.all:
                output.turn()

    def _notify(self, service, body, title, *_):
        (name,) = service.topics
        if name not in self.broken:
            self.sent.append(Sent(self.now_s, name, title, body, service.priority))
        return name not in self.broken

    def _ping(self, url, timeout):
        self.pings_s.append(self.now_s)
        (response := io.BytesIO(b"OK")).url = url
        return response
