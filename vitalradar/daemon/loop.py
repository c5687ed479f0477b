"""The daemon: take a block, process it, publish, and report its own health."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Iterable

import numpy as np
import structlog

from vitalradar.daemon.publisher import Publisher
from vitalradar.daemon.reader import Reader
from vitalradar.drivers import Driver, open_driver
from vitalradar.events import Alert, Event, Stamper, Status
from vitalradar.pipeline.pipeline import Pipeline
from vitalradar.samples import Lost
from vitalradar.settings import Settings

TURN_S = 0.05
STATUS_EVERY_S = 1.0
HUNG_DRIVER_S = 2.5

log = structlog.get_logger()


class Daemon:
    """Opening it checks the settings, the source and the endpoint, and raises `InputError`."""

    def __init__(self, settings: Settings, driver: Driver | None = None) -> None:
        self._driver = driver or open_driver(settings)
        self._pipeline = Pipeline(self._driver.stream, settings, waveforms=True)
        self._stamper = Stamper(settings.bed, uuid.uuid4().hex)
        self._publisher = Publisher(settings.publish)
        self._source = "starting"
        self._problem: str | None = None
        self._heard_s = time.monotonic()
        self.endpoint = self._publisher.endpoint

    def run(self, stop: threading.Event) -> None:
        """Returns when `stop` is set or the source ends."""
        stream = self._driver.stream
        log.info(
            "started", endpoint=self.endpoint, kind=stream.kind, rate_hz=stream.rate_hz, simulated=stream.simulated
        )
        reader = Reader(self._driver)
        status_due = self._heard_s = time.monotonic()
        try:
            while not (stop.is_set() or reader.ended):
                self._turn(reader)
                self._publisher.greet_newcomers()
                if (now := time.monotonic()) >= status_due:
                    status_due += STATUS_EVERY_S * (1 + (now - status_due) // STATUS_EVERY_S)
                    self._publish([self._status(reader)])
        finally:
            reader.stop()
            self._source = "ended" if reader.ended else "stopped"
            self._publish([self._status(reader)])
            self._publisher.close()
            log.info(self._source, seconds=round(self._pipeline.t, 1), gaps=self._pipeline.gaps)

    def _turn(self, reader: Reader) -> None:
        item = reader.take(TURN_S)
        if item is not None:
            self._heard_s = time.monotonic()
        elif self._problem is None and time.monotonic() - self._heard_s > HUNG_DRIVER_S:
            item = Lost(self._driver.silent)
        else:
            return
        self._publish(self._pipeline.process(item))
        if isinstance(item, Lost):
            self._source, self._problem = "lost", item.why
            log.warning("source lost", why=item.why)
            self._publish([self._status(reader)])
        elif isinstance(item, np.ndarray) and self._source != "running":
            self._source, self._problem = "running", None
            log.info("source running")

    def _publish(self, events: Iterable[Event]) -> None:
        for event in events:
            self._publisher.publish(self._stamper.stamp(event, round(time.time(), 3)))
            if isinstance(event, Alert) and event.kind == "technical":  # the log holds nothing about the person
                log.warning("alert", name=event.name, active=event.active)

    def _status(self, reader: Reader) -> Status:
        rate_hz = reader.measured_rate_hz if self._source == "running" else None
        return Status(
            t=round(self._pipeline.t, 3),
            source=self._source,
            measured_rate_hz=None if rate_hz is None else round(rate_hz, 1),
            gaps=self._pipeline.gaps,
            lag_s=round(reader.lag_s, 3),
            presence=self._pipeline.presence,
            alerts=self._pipeline.active_alerts,
            simulated=self._driver.stream.simulated,
            subjects=self._pipeline.subjects,
            problem=self._problem,
            damaged=self._driver.damaged,
            reconnects=reader.reconnects,
        )
