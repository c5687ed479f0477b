"""The daemon: take a block, process it, publish, record, and report its own health."""

from __future__ import annotations

import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import structlog
from msgspec.structs import replace

from vitalradar.daemon.aiming import Aiming
from vitalradar.daemon.clock import WallClock
from vitalradar.daemon.journal import Journal
from vitalradar.daemon.metrics import Metrics
from vitalradar.daemon.publisher import Publisher
from vitalradar.daemon.reader import Reader
from vitalradar.daemon.recorder import Entry, Recorder
from vitalradar.daemon.state import StateFile
from vitalradar.drivers import Driver, open_driver
from vitalradar.errors import InputError
from vitalradar.events import Aim, Alert, Event, Pause, Stamper, Status, Waveform, encode
from vitalradar.pipeline.judgement.episodes import Episodes, Moment
from vitalradar.pipeline.pipeline import Pipeline
from vitalradar.samples import Gap, Item, Lost
from vitalradar.settings import Settings
from vitalradar.systemd import Supervisor

TURN_S = 0.05
STATUS_EVERY_S = 1.0
HUNG_DRIVER_S = 2.5
LIMITS = ("heart_rate_low", "heart_rate_high", "breath_rate_low", "breath_rate_high", "pause_s")

log = structlog.get_logger()


class Daemon:
    """Opening it checks the settings, the source and the endpoint, and raises `InputError`."""

    def __init__(self, settings: Settings, driver: Driver | None = None) -> None:
        self._settings = settings
        self._reload: Callable[[], Settings] | None = None
        self._settings_problem: str | None = None
        self._unrecorded: Settings | None = None
        self._driver = driver or open_driver(settings)
        self.pipeline = Pipeline(self._driver.stream, settings, waveforms=True, on_fault=_log_fault)
        self._aiming = Aiming()
        self._metrics = Metrics(settings.metrics.port)
        self._publisher = Publisher(settings.publish)
        self._run = uuid.uuid4().hex
        self._stamper = Stamper(settings.bed, self._run)
        folder, weights = settings.record.folder, self.pipeline.model.digest
        self._recorder = Recorder(Path(folder), settings, weights) if folder else None
        self._state = StateFile(settings) if settings.state.keep and self._driver.live else None
        self._journal = Journal(settings, live=self._driver.live)
        self._own_alerts = Episodes()
        self._supervisor, self._clock = Supervisor(), WallClock()
        self._source = "starting"
        self._problem: str | None = None
        self._heard_s = 0.0
        self.endpoint = self._publisher.endpoint

    def reload(self, read: Callable[[], Settings]) -> None:
        """Asks the loop to take new alert limits. It is safe in a signal handler."""
        self._reload = read

    def run(self, stop: threading.Event) -> None:
        """Returns when `stop` is set or the source ends."""
        stream = self._driver.stream
        log.info(
            "started", endpoint=self.endpoint, kind=stream.kind, rate_hz=stream.rate_hz, simulated=stream.simulated
        )
        self._resume()
        self._supervisor.send("READY=1")
        reader = Reader(self._driver)
        status_due = self._heard_s = time.monotonic()
        try:
            while not (stop.is_set() or reader.ended):
                self._take_new_limits()
                self._turn(reader)
                self._publisher.serve()
                self._supervisor.alive()
                if (now := time.monotonic()) >= status_due:
                    status_due += STATUS_EVERY_S * (1 + (now - status_due) // STATUS_EVERY_S)
                    self._report(reader)
        finally:
            self._supervisor.send("STOPPING=1")
            reader.stop()
            self._source = "ended" if reader.ended else "stopped"
            self._report(reader)
            self._keep_state(at_once=True)
            for part in (self._state, self._journal, self._publisher, self._recorder, self._metrics):
                if part is not None:
                    part.close()
            log.info(self._source, seconds=round(self.pipeline.t, 1), gaps=self.pipeline.gaps)

    def _resume(self) -> None:
        if self._state:
            self._state.restore(self.pipeline.judge)
        if standing := self.pipeline.judge.begin_run(self._run):
            self._publish(standing, self._entry(Gap(0)))  # a recording begins with its first item

    def _keep_state(self, *, at_once: bool) -> None:
        if self._state:
            self._state.keep(self.pipeline.judge, self.pipeline.t, at_once=at_once)

    def _take_new_limits(self) -> None:
        if (read := self._reload) is None:
            return
        self._reload = self._settings_problem = None
        try:
            wanted = read()
        except InputError as error:
            self._settings_problem = " ".join(str(error).split())
            log.error("reload refused, so the old limits hold", why=self._settings_problem)
            self._supervisor.send(f"STATUS=Reload refused: {self._settings_problem}")
            return
        if wanted.alerts != self._settings.alerts:
            self._settings = self._unrecorded = replace(self._settings, alerts=wanted.alerts)
            self.pipeline.set_alerts(wanted.alerts)
        log.info("reloaded the alert limits")
        self._supervisor.send("STATUS=Reloaded the alert limits")
        if others := [key for key in wanted.__struct_fields__ if getattr(wanted, key) != getattr(self._settings, key)]:
            log.warning("other changes need a restart", sections=", ".join(others))

    def _turn(self, reader: Reader) -> None:
        item = reader.take(TURN_S)
        if self._clock.has_stepped():
            self._report(reader)  # before any other event, which would be of two times
        if item is not None:
            self._heard_s = time.monotonic()
        elif self._problem is None and time.monotonic() - self._heard_s > HUNG_DRIVER_S:
            item = Lost(self._driver.silent)
        else:
            return
        self._process(item)
        if isinstance(item, Lost):
            self._source, self._problem = "lost", item.why
            log.warning("source lost", why=item.why)
            self._supervisor.send(f"STATUS=Source lost: {' '.join(item.why.split())}")
            self._report(reader)
        elif isinstance(item, np.ndarray) and self._source != "running":
            self._source, self._problem = "running", None
            log.info("source running")
            self._supervisor.send("STATUS=Running")

    def _process(self, item: Item) -> None:
        entry, began_s = self._entry(item), time.monotonic()
        events = self.pipeline.process(item)
        self._keep_state(at_once=any(isinstance(event, Alert | Pause) for event in events))
        self._aiming.take(item, events, self.pipeline)
        self._metrics.processing_s += time.monotonic() - began_s
        self._metrics.samples += len(item) if isinstance(item, np.ndarray) else 0
        self._publish(events, entry)

    def _entry(self, item: Item | None) -> Entry:
        entry = Entry(self.pipeline.stream, self.pipeline.position, self.pipeline.t, item, [], self._clock.now())
        entry = entry._replace(clock_step_s=self._clock.step_s)
        if item is not None and self._recorder:
            entry = entry._replace(judge=self.pipeline.judge.save())
        if item is not None and self._unrecorded:  # a file states one set of limits, so a new one begins
            entry, self._unrecorded = entry._replace(settings=self._unrecorded), None
        return entry

    def _publish(self, events: Iterable[Event], entry: Entry) -> None:
        for event in events:
            event = self._stamper.stamp(event, round(self._clock.now(), 3))
            self._publisher.publish(event, self._journal.episodes)
            if isinstance(event, Alert):
                self._journal.take(event)
            if self._recorder and not isinstance(event, Waveform | Aim):
                entry.events.append(encode(event))
            if isinstance(event, Alert) and event.kind == "technical":  # the log holds nothing about the person
                log.warning("alert", name=event.name, active=event.active)
        if self._recorder:
            self._recorder.add(entry)

    def _report(self, reader: Reader) -> None:
        pipeline, t = self.pipeline, round(self.pipeline.t, 3)
        failing = any(part.failing for part in (self._recorder, self._state) if part)
        alerts = self._own_alerts.update(Moment(t, self._run), "recording_failed", failing, (0, 0))
        rate_hz = reader.measured_rate_hz if self._source == "running" else None
        self._metrics.status = status = Status(
            t=t,
            source=self._source,
            measured_rate_hz=None if rate_hz is None else round(rate_hz, 1),
            gaps=pipeline.gaps,
            lag_s=round(reader.lag_s, 3),
            presence=pipeline.judge.presence,
            alerts=[*pipeline.judge.active_alerts, *self._own_alerts.standing],
            simulated=pipeline.stream.simulated,
            subjects=pipeline.judge.subjects,
            problem=self._problem,
            damaged=self._driver.damaged,
            reconnects=reader.reconnects,
            replayed=self._settings.source.driver == "replay",
            limits={name: getattr(self._settings.alerts, name) for name in LIMITS},
            settings_problem=self._settings_problem,
            unwatched_m=pipeline.judge.unwatched_m,
            clock_step_s=self._clock.step_s,
            ids=pipeline.judge.equipment_ids | {name: own.id for name, own in self._own_alerts.standing.items()},
        )
        self._journal.tick()
        aim = self._aiming.event(pipeline, lost=self._source == "lost", saturated=self._driver.saturated)
        self._publish([*alerts, aim, status], self._entry(None))


def _log_fault(error: Exception) -> None:
    log.error("processing failed, and starts anew", traceback="".join(traceback.format_exception(error)))
