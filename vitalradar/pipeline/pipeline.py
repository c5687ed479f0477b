"""Blocks in, events out: keeps the time, and hands each second on."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from vitalradar.alignment import Aligner
from vitalradar.errors import InputError
from vitalradar.events import Event, PresenceState, SubjectStatus
from vitalradar.pipeline.acquisition.faults import FaultDetector
from vitalradar.pipeline.acquisition.gaps import GapBridge, Run
from vitalradar.pipeline.bins.room import Room
from vitalradar.pipeline.chest.ellipse import Ellipse
from vitalradar.pipeline.judgement.alerts import Latch
from vitalradar.pipeline.methods.registry import check_method
from vitalradar.pipeline.stages.blocks import Ticker
from vitalradar.samples import CHANNELS, MAX_BINS, MAX_RATE_HZ, MIN_RATE_HZ, Array, Gap, Item, Lost, RateCheck, Stream
from vitalradar.settings import Alerts, Settings

MAX_BRIDGED_SHARE = 0.2
FAULT_REASONS = {"gap": "gap", "flat": "no_signal", "saturated": "clipping"}
# A room is as lively as the liveliest person in it.
LIVELINESS: tuple[PresenceState, ...] = ("empty", "starting", "still", "moving", "no_signal")


class Pipeline:
    """The same samples give the same events, however they are cut into blocks."""

    def __init__(
        self, stream: Stream, settings: Settings | None = None, *, waveforms: bool = False, waveform_s: float = 0.2
    ) -> None:
        settings = settings or Settings()
        self._settings = settings
        self._waveforms, self._waveform_s = waveforms, waveform_s
        alerts = settings.alerts
        self._sensor_lost = Latch("sensor_lost", alerts.sensor_lost_s, alerts.clear_s, "technical")
        self._wrong_rate = Latch("sample_rate_wrong", 0, 0, "technical")
        self._earlier_gaps = 0
        self._begin_stream(stream, 0)

    def _begin_stream(self, stream: Stream, origin_s: int) -> None:
        if not MIN_RATE_HZ <= stream.rate_hz <= MAX_RATE_HZ:
            raise InputError(f"The sample rate must lie between {MIN_RATE_HZ:g} and {MAX_RATE_HZ:g} Hz.")
        check_method(self._settings.pipeline.method, stream)
        self.stream = stream
        self._origin_s = origin_s
        self._width = stream.bins or len(CHANNELS.get(stream.kind, ()))
        self._clock = Ticker(stream.rate_hz, 1.0)
        self._aligner = Aligner(stream.rate_hz, stream.bin_spacing_m) if stream.kind == "frames" else None
        self._faults = FaultDetector(stream.rate_hz)
        self._bridge = GapBridge(stream.rate_hz)
        self._room = Room(stream, self._settings, origin_s)
        self._waiting: list[Array] = []
        self._handed_t = 0.0
        self.clipping = False
        self._begin_second()

    @property
    def gaps(self) -> int:
        return self._earlier_gaps + self._bridge.gaps

    @property
    def t(self) -> float:
        """The seconds of signal read so far."""
        return self._origin_s + self._clock.count / self.stream.rate_hz

    @property
    def position(self) -> tuple[int, int]:
        """The whole second at which this stream began, and its samples so far."""
        return self._origin_s, self._clock.count

    def skip_to(self, position: tuple[int, int]) -> None:
        """Before the first sample: for a recording that begins in the middle of a run."""
        self._origin_s, self._clock.count = position
        self._clock.ticks = int((self._clock.count + 1e-4) / self.stream.rate_hz)
        self._broken = self._clock.count > 0
        self._room = Room(self.stream, self._settings, self.t)

    def set_alerts(self, alerts: Alerts) -> None:
        """New limits and delays hold from the next second. All that is known stays, and so do standing alerts."""
        self._settings = replace(self._settings, alerts=alerts)
        self._sensor_lost.raise_s, self._sensor_lost.clear_s = alerts.sensor_lost_s, alerts.clear_s
        self._room.set_alerts(alerts)

    @property
    def ellipse(self) -> Ellipse | None:
        return self._room.subjects[0].ellipse

    @property
    def motion_by_bin(self) -> Array:
        """Of frames: the power of what keeps moving."""
        return self._room.motion_by_bin

    @property
    def subjects(self) -> list[SubjectStatus]:
        return [subject.status() for subject in self._room.subjects]

    @property
    def carrier_hz(self) -> float | None:
        """As the stream states it, or as the first subject's echo shows it."""
        echo = self._room.subjects[0].echo
        return echo.carrier_hz if echo else self.stream.carrier_hz

    @property
    def presence(self) -> PresenceState:
        return max((subject.presence for subject in self.subjects), key=LIVELINESS.index)

    @property
    def active_alerts(self) -> list[str]:
        names = dict.fromkeys(name for subject in self.subjects for name in subject.alerts)
        return [*names] + [latch.name for latch in (self._sensor_lost, self._wrong_rate) if latch.active]

    def process(self, block: Item) -> list[Event]:
        """A block is rows of samples, a `Gap`, or news of the source. Rows with NaN or infinity count as gaps."""
        if isinstance(block, Stream):
            return self._change_stream(block)
        if isinstance(block, RateCheck):
            return [*self._wrong_rate.set(round(self.t, 3), block.wrong)]
        if isinstance(block, Lost):
            self._bridge.interrupt()
            self._broken = True
            return [*self._room.lose_signal(round(self.t, 3)), *self._sensor_lost.set(round(self.t, 3), True)]
        events: list[Event] = []
        for piece in self._bridge.process(block if isinstance(block, Gap) else self._as_rows(block)):
            events += self._pass_over(piece) if isinstance(piece, Gap) else self._take(piece)
        return events

    def _change_stream(self, stream: Stream) -> list[Event]:
        """Nothing that was learnt holds for other bins or another rate. Time goes on, from the next whole second."""
        if stream == self.stream:
            return []
        events: list[Event] = []
        if self._clock.count:
            self._broken = True
            self._clock.ticks += 1
            events = self._end_second() + self._room.dismiss(float(self._origin_s + self._clock.ticks))
        self._earlier_gaps = self.gaps
        self._begin_stream(stream, self._origin_s + self._clock.ticks)
        return events

    def _as_rows(self, block: Array) -> Array:
        rows, kind = np.asarray(block), self.stream.kind
        if not len(rows):
            return np.empty((0, 1))
        if kind == "quadrature" and np.iscomplexobj(rows):
            rows = np.column_stack([rows.real, rows.imag])
        if rows.ndim == 1 and kind == "displacement":
            rows = rows[:, None]
        if rows.ndim == 2 and not self._width and rows.shape[1] <= MAX_BINS:
            self._width = rows.shape[1]
        if rows.ndim != 2 or not 0 < rows.shape[1] == self._width:
            columns = ", ".join(CHANNELS.get(kind, [f"the same bins in each, at most {MAX_BINS}"]))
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
            self._waiting = []
            self._room.restart()
        if run.mark:
            self._faults.note_bridge(self.t)
        events: list[Event] = []
        for piece, tick in self._clock.cut(len(run.rows)):
            self._waiting.append(rows := run.rows[piece])
            self._bridged += len(rows) * run.bridged
            # Rows wait until something is due, since each call of a filter costs as much as many samples.
            if tick or (self._waveforms and self.t - self._handed_t > 0.99 * self._waveform_s):
                rows = np.concatenate(self._waiting)
                self._rows.append(self._aligner.process(rows) if self._aligner else rows)
                self._waiting, self._handed_t = [], self.t
                events += self._room.take(self._rows[-1], self.t if self._waveforms else None)
            events += self._end_second() if tick else []
        return events

    def _begin_second(self) -> None:
        self._rows: list[Array] = []
        self._bridged = 0
        self._broken = False

    def _end_second(self) -> list[Event]:
        t = float(self._origin_s + self._clock.ticks)
        if self._broken or self._bridged > max(1, MAX_BRIDGED_SHARE * self.stream.rate_hz):
            health, interrupted = "gap", True
        else:
            health, interrupted = self._faults.check(rows := np.concatenate(self._rows), t)
        self.clipping = health in ("clipping", "saturated")
        if (fault := FAULT_REASONS.get(health)) or self._wrong_rate.active:
            events = self._room.miss_second(t, fault or "wrong_rate")
        else:
            events = self._room.end_second(t, rows, self.t, clipping=health == "clipping", interrupted=interrupted)
        self._begin_second()
        return [*events, *self._sensor_lost.update(t, fault is not None)]
