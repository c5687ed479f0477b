"""One person's way through the pipeline: their samples, their motion, and what is said of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from msgspec import structs

from vitalradar.events import Event, SubjectStatus
from vitalradar.pipeline.bins.echoes import Echo
from vitalradar.pipeline.bins.interference import InterferenceCheck
from vitalradar.pipeline.chest.ellipse import Ellipse
from vitalradar.pipeline.chest.motion import FrontEnd, Motion
from vitalradar.pipeline.chest.traces import Traces
from vitalradar.pipeline.detection.detectors import Detectors, Report, Second
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.judgement.person import Person
from vitalradar.samples import Array, Stream
from vitalradar.settings import Settings

# Long enough for breathing at six a minute to give a rate.
LIFELESS_S = 40


class Subject:
    """Without a `number` it is a candidate: it is measured, but nothing of it is published."""

    def __init__(self, stream: Stream, settings: Settings, number: int | None, now_s: float) -> None:
        self._stream = stream
        self._front = FrontEnd(stream)
        self._traces = Traces(self._front.rate_hz, stream.unit if stream.kind == "displacement" else None)
        self._motion: list[Motion] = []
        self._several = settings.subjects.max > 1
        self._interference = InterferenceCheck()
        self.number = number
        self._detectors = Detectors(Setup(self._front.rate_hz, stream, settings), now_s)
        self.person = Person(settings)
        self.report: Report | None = None  # of this second; None while moving
        self.echo: Echo | None = None
        self.home_m: float | None = None  # where they last had a rate
        self.unmeasured_s = 0  # since the last rate, movement or new aim
        self.settled = False  # they have had a rate since they last moved

    @property
    def range_m(self) -> float | None:
        known = self._stream.bin_spacing_m and self._stream.first_bin_m is not None
        return round(self.echo.at_m, 2) if self.echo and known and self.person.presence != "empty" else None

    @property
    def ellipse(self) -> Ellipse | None:
        return self._front.ellipse

    @property
    def lifeless(self) -> bool:
        return self.unmeasured_s >= LIFELESS_S

    def aim(self, echo: Echo, t: float) -> None:
        self.echo, self.unmeasured_s = echo, 0
        self._front = FrontEnd(replace(self._stream, carrier_hz=echo.carrier_hz))
        self._interference = InterferenceCheck()
        self._detectors.relocate(t)

    def restart(self) -> None:
        self._front.restart()

    def take(self, rows: Array, traced_t: float | None) -> list[Event]:
        """Part of a second. With `traced_t`, the time of its end, it gives the traces for display."""
        parts = self.echo.parts(rows) if self.echo else None
        if self._stream.kind == "frames":
            iq = self.echo.signal(rows) if self.echo else np.zeros(len(rows))
            rows = np.column_stack([iq.real, iq.imag])
        mm_per_step = self._front.mm_per_step  # before these rows bring a new fit
        self._motion.append(motion := self._front.process(rows, parts))
        return [] if traced_t is None else self.label([*self._traces.process(motion.step, mm_per_step, traced_t)])

    def measure(self, rows: Array, end_s: float, *, interrupted: bool) -> None:
        frames = Frames(rows, self.echo.bins) if self.echo else None
        second = Second(Motion.join(self._motion), self._front.echoed, frames, end_s, interrupted)
        self.report = self._detectors.measure(second, self.person.state)
        self._motion = []
        if self.report is None:
            self._interference = InterferenceCheck()
        elif self._several:
            self.report = self._interference.screen(self.report, self._front.ellipse)

    def conclude(self, t: float, *, clipping: bool) -> list[Event]:
        if self.report is None:
            self.settled, self.unmeasured_s = self.settled and not self._detectors.turned, 0
            return self.label(self.person.hide(t, "moving", turned=self._detectors.turned))
        events = self.person.conclude(t, self.report, clipping=clipping)
        self.unmeasured_s += 1
        if self.report.has_rate and self.echo:
            self.settled, self.unmeasured_s, self.home_m = True, 0, self.echo.at_m
        return self.label(events)

    def miss(self, t: float, reason: str) -> list[Event]:
        self._motion, self._interference = [], InterferenceCheck()
        self._detectors.miss_second(t)
        return self.label(self.person.hide(t, reason, turned=self._detectors.turned))

    def lose_signal(self, t: float) -> list[Event]:
        self._detectors.interrupt()
        return self.label(self.person.lose_signal(t))

    def label(self, events: list[Event]) -> list[Event]:
        if self.number is None:
            return []
        ours = {"subject": self.number, "range_m": self.range_m}
        return [structs.replace(e, **{name: ours[name] for name in ours if hasattr(e, name)}) for e in events]

    def status(self) -> SubjectStatus:
        alerts = self.person.alerts
        return SubjectStatus(self.number or 0, self.person.presence, alerts.active, self.range_m, alerts.priorities)
