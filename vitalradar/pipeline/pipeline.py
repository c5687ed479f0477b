"""Blocks in, events out: keeps the time, and hands each second on."""

from __future__ import annotations

import numpy as np

from vitalradar.errors import InputError
from vitalradar.events import Event, PresenceState
from vitalradar.pipeline.alerts import Latch
from vitalradar.pipeline.blocks import Ticker
from vitalradar.pipeline.front.health import SignalHealth
from vitalradar.pipeline.front.motion import FrontEnd, Motion
from vitalradar.pipeline.gaps import GapBridge, Run
from vitalradar.pipeline.methods import check_method
from vitalradar.pipeline.person import Person
from vitalradar.pipeline.traces import Traces
from vitalradar.samples import CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, Array, Block, Gap, Stream
from vitalradar.settings import Settings

MAX_BRIDGED_SHARE = 0.2
FAULT_REASONS = {"gap": "gap", "flat": "no_signal", "saturated": "clipping"}


class Pipeline:
    """The same samples give the same events, however they are cut into blocks."""

    def __init__(self, stream: Stream, settings: Settings | None = None, *, waveforms: bool = False) -> None:
        settings = settings or Settings()
        check_method(settings.pipeline.method)
        if not MIN_RATE_HZ <= stream.rate_hz <= MAX_RATE_HZ:
            raise InputError(f"The sample rate must lie between {MIN_RATE_HZ:g} and {MAX_RATE_HZ:g} Hz.")
        self._stream = stream
        self._waveforms = waveforms
        self._clock = Ticker(stream.rate_hz, 1.0)
        self._health = SignalHealth()
        self._sensor_lost = Latch(
            "sensor_lost", "medium", settings.alerts.sensor_lost_s, settings.alerts.clear_s, "technical"
        )
        self._front = FrontEnd(stream)
        self._traces = Traces(self._front.rate_hz, stream.unit if stream.kind == "displacement" else None)
        self._person = Person(self._front.rate_hz, settings)
        self._bridge = GapBridge(stream.rate_hz)
        self._begin_second()

    @property
    def gaps(self) -> int:
        return self._bridge.gaps

    @property
    def t(self) -> float:
        """The seconds of signal read so far."""
        return self._clock.count / self._stream.rate_hz

    @property
    def presence(self) -> PresenceState:
        return self._person.presence.state

    @property
    def active_alerts(self) -> list[str]:
        return self._person.alerts.active + [self._sensor_lost.name] * self._sensor_lost.active

    def process(self, block: Block) -> list[Event]:
        """A block is a `Gap`, or rows of samples. Rows with NaN or infinity count as gaps."""
        events: list[Event] = []
        for piece in self._bridge.process(block if isinstance(block, Gap) else self._as_rows(block)):
            events += self._pass_over(piece) if isinstance(piece, Gap) else self._take(piece)
        return events

    def interrupt(self) -> list[Event]:
        """The source has fallen silent, for a time that the samples will not show."""
        self._bridge.interrupt()
        self._broken = True
        return [*self._person.lose_signal(round(self.t, 3)), *self._sensor_lost.set(round(self.t, 3), True)]

    def _as_rows(self, block: Array) -> Array:
        rows, kind = np.asarray(block), self._stream.kind
        if kind == "quadrature" and np.iscomplexobj(rows):
            rows = np.column_stack([rows.real, rows.imag])
        if rows.ndim == 1 and (kind == "displacement" or not len(rows)):
            rows = rows[:, None]
        if rows.ndim != 2 or (len(rows) and kind in CHANNELS and rows.shape[1] != len(CHANNELS[kind])):
            columns = ", ".join(CHANNELS.get(kind, ["a column per bin"]))
            raise InputError(f"A block of {kind} needs a row per sample ({columns}), not the shape {rows.shape}.")
        return rows.astype(complex if np.iscomplexobj(rows) else float)

    def _pass_over(self, gap: Gap) -> list[Event]:
        events: list[Event] = []
        for _, tick in self._clock.cut(gap.samples):
            self._broken = True
            events += self._end_second() if tick else []
        return events

    def _take(self, run: Run) -> list[Event]:
        if run.fresh:
            self._front.restart()
        events: list[Event] = []
        for piece, tick in self._clock.cut(len(run.rows)):
            rows = run.rows[piece]
            motion = self._front.process(rows)
            self._rows.append(rows)
            self._motion.append(motion)
            self._bridged += len(rows) * run.bridged
            events += self._traces.process(motion.step, self.t) if self._waveforms else []
            events += self._end_second() if tick else []
        return events

    def _begin_second(self) -> None:
        self._rows: list[Array] = []
        self._motion: list[Motion] = []
        self._bridged = 0
        self._broken = False

    def _end_second(self) -> list[Event]:
        t = float(self._clock.ticks)
        if self._broken or self._bridged > MAX_BRIDGED_SHARE * self._stream.rate_hz:
            health = "gap"
        else:
            health = self._health.check(np.concatenate(self._rows))
        if fault := FAULT_REASONS.get(health):
            events = self._person.missed(t, fault)
        else:
            motion = Motion.join(self._motion)
            events = self._person.observe(t, motion, self.t, clipping=health == "clipping", range_m=self._front.range_m)
            # A chest that has stopped must not be left for a curtain that moves.
            if not self._person.in_pause and self._front.retarget():
                self._person.relocate()
        self._begin_second()
        return [*events, *self._sensor_lost.update(t, fault is not None)]
