"""Blocks in, events out: keeps the time, hands the samples to the tracks, and their observations to the judge."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from msgspec.structs import replace

from vitalradar.errors import InputError
from vitalradar.events import Event
from vitalradar.pipeline.acquisition.faults import FaultDetector, Faults
from vitalradar.pipeline.acquisition.gaps import GapBridge, Run
from vitalradar.pipeline.acquisition.holding import Holding
from vitalradar.pipeline.detection.heart.weights import load_model
from vitalradar.pipeline.detection.readings import MIN_HEART_RATE_HZ
from vitalradar.pipeline.judgement.judge import Judge
from vitalradar.pipeline.methods.registry import check_method
from vitalradar.pipeline.observations import LONG_GAP_S, Observation, Second
from vitalradar.pipeline.stages.blocks import Ticker
from vitalradar.pipeline.tracking.echoes import EchoMap
from vitalradar.pipeline.tracking.room import Room, check_subjects
from vitalradar.pipeline.tracking.track import Track
from vitalradar.samples import CHANNELS, MAX_BINS, MAX_RATE_HZ, MIN_RATE_HZ, Array, Gap, Item, Lost, RateCheck, Stream
from vitalradar.settings import Alerts, Settings

FAULT_REASONS = {"gap": "gap", "flat": "no_signal", "saturated": "clipping"}


class Pipeline:
    """The same samples give the same events, however they are cut into blocks.

    An unexpected exception in a track is raised, unless there is an `on_fault` to take it.
    """

    def __init__(
        self,
        stream: Stream,
        settings: Settings | None = None,
        *,
        waveforms: bool = False,
        waveform_s: float = 0.2,
        on_fault: Callable[[Exception], None] | None = None,
    ) -> None:
        self._settings = settings or Settings()
        self._waveforms = waveforms
        self._waveform_s = waveform_s
        self._on_fault = on_fault
        self.judge = Judge(self._settings)
        self.model = load_model(self._settings.pipeline.weights)
        # For whoever looks inside, with the time of the end. A second comes with its tracks by subject, and its events.
        self.on_rows: Callable[[float, Array], None] | None = None
        self.on_second: Callable[[float, dict[int, Track], list[Event]], None] | None = None
        self._earlier_gaps = 0
        self._begin_stream(stream, 0)

    def _begin_stream(self, stream: Stream, origin_s: int) -> None:
        if not MIN_RATE_HZ <= stream.rate_hz <= MAX_RATE_HZ:
            raise InputError(f"The sample rate must lie between {MIN_RATE_HZ:g} and {MAX_RATE_HZ:g} Hz.")
        check_method(self._settings.pipeline.method, stream)
        check_subjects(stream, self._settings.subjects)
        self.stream = stream
        self.judge.ranged = stream.kind == "frames" and bool(stream.bin_spacing_m) and stream.first_bin_m is not None
        self.judge.slow = stream.rate_hz < MIN_HEART_RATE_HZ
        self._origin_s = origin_s
        self._width = stream.bins or len(CHANNELS.get(stream.kind, ()))
        self._clock = Ticker(stream.rate_hz, 1.0)
        self._bridge = GapBridge(stream.rate_hz)
        self._faults = FaultDetector(stream.rate_hz)
        self._holding = Holding()
        self._room: Room | None = None  # built with the next samples
        self._rows: list[Array] = []  # of this second
        self._waiting: list[Array] = []  # those that the tracks have not had yet
        self._handed_t = 0.0
        self._blind_s = 0
        self._invalid: str | None = None  # why this second is of no use
        self._in_gap = False
        self.clipping = False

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
        self._invalid = "gap" if self._clock.count else None

    def set_alerts(self, alerts: Alerts) -> None:
        """New limits and delays hold from the next second. All that is known stays, and so do standing alerts."""
        self.judge.settings = replace(self._settings, alerts=alerts)

    @property
    def first_track(self) -> Track | None:
        """That of subject 0."""
        tracks = self._room.tracks if self._room else []
        return next((track for track in tracks if self.judge.subject_at(track.place_m) == 0), None)

    @property
    def echoes(self) -> EchoMap | None:
        return self._room.echoes if self._room and self.stream.kind == "frames" else None

    def process(self, block: Item) -> list[Event]:
        """A block is rows of samples, a `Gap`, or news of the source. Rows with NaN or infinity count as gaps."""
        if isinstance(block, Stream):
            return self._change_stream(block)
        if isinstance(block, RateCheck):
            return self.judge.check_rate(round(self.t, 3), wrong=block.wrong)
        if isinstance(block, Lost):
            self._bridge.interrupt()
            self._faults = FaultDetector(self.stream.rate_hz)
            self._drop_tracks("gap")  # how long it lasts is only an estimate, so no rhythm is followed across it
            return self.judge.lose_source(round(self.t, 3))
        events: list[Event] = []
        for piece in self._bridge.process(block if isinstance(block, Gap) else self._as_rows(block)):
            events += self._pass_over(piece) if isinstance(piece, Gap) else self._take(piece)
        return events

    def _change_stream(self, stream: Stream) -> list[Event]:
        """No track holds for other bins or another rate. Time goes on, from the next whole second."""
        if stream == self.stream:
            return []
        events: list[Event] = []
        if self._clock.count:
            self._drop_tracks("gap")
            self._clock.ticks += 1
            events = self._end_second()
        if (stream.kind == "frames") != (self.stream.kind == "frames"):
            self.judge.lose_places()
        if (stream.kind, stream.unit) != (self.stream.kind, self.stream.unit):
            self.judge.lose_scale()
        self._earlier_gaps = self.gaps
        self._begin_stream(stream, self._origin_s + self._clock.ticks)
        return events

    def _as_rows(self, block: Array) -> Array:
        rows = np.asarray(block)
        kind = self.stream.kind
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
        events = self._hand_on()
        for piece, tick in self._clock.cut(gap.samples):
            self._faults.lose(self.t, samples := piece.stop - piece.start, begins=not self._in_gap)
            self._in_gap = True
            with self._contained():
                if self._room:
                    self._room.take(Gap(samples), None)
            events += self._end_second() if tick else []
        return events

    def _take(self, run: Run) -> list[Event]:
        events: list[Event] = []
        for piece, tick in self._clock.cut(len(run.rows)):
            self._waiting.append(rows := run.rows[piece])
            if run.bridged:
                self._faults.lose(self.t, len(rows), bridged=True, begins=not self._in_gap)
            self._in_gap = run.bridged
            # Rows wait until something is due, since each call of a filter costs as much as many samples.
            if tick or (self._waveforms and self.t - self._handed_t > 0.99 * self._waveform_s):
                events += self._hand_on()
            events += self._end_second() if tick else []
        return events

    def _hand_on(self) -> list[Event]:
        """Gives the traces for display of those who are watched."""
        events: list[Event] = []
        if self._waiting:
            self._rows.append(np.concatenate(self._waiting))
            self._waiting = []
            self._handed_t = self.t
            if self.on_rows:
                self.on_rows(self.t, self._rows[-1])
            with self._contained():
                self._room = self._room or Room(self.stream, self._settings, self.model.weights)
                for place_m, trace in self._room.take(self._rows[-1], self.t if self._waveforms else None):
                    if (subject := self.judge.subject_at(place_m)) is not None:
                        events.append(replace(trace, subject=subject))
        return events

    def _end_second(self) -> list[Event]:
        t = float(self._origin_s + self._clock.ticks)
        faults = Faults()
        observations = None
        self._holding.take(self._rows if self.stream.holds_when_empty else [])
        held = self._holding.held
        with self._contained():
            faults = self._faults.check(self._rows, t)
            blind = self._invalid or FAULT_REASONS.get(faults.level) or ("wrong_rate" if self.judge.wrong_rate else "")
            self._blind_s = self._blind_s + 1 if blind or held else 0
            if self._blind_s >= LONG_GAP_S:
                self._drop_tracks(blind)
            elif self._room and (blind or held):
                self._room.skip()
            elif self._room:
                observations = self._room.observe(t, self.t, faults)
        blind = self._invalid or blind or ("starting" if observations is None else "")
        self._rows = []
        self._invalid = None
        self.clipping = faults.level in ("clipping", "saturated")
        if held and faults.level != "gap":
            seen = (Observation(moving=True, turned=True),) if self._holding.after_movement else ()
            return self.judge.conclude(Second(t, seen, lossy=faults.lossy, nobody=True))
        events = self.judge.conclude(Second(t, observations or (), blind or None, self.clipping, faults.lossy))
        if self.on_second and self._room and not blind:
            subjects = ((self.judge.subject_at(place_m), track) for place_m, track in self._room.observed.items())
            self.on_second(self.t, {subject: track for subject, track in subjects if subject is not None}, events)
        return events

    def _drop_tracks(self, why: str) -> None:
        """The one way to forget a signal. What is known of people stays with the judge."""
        self._room = None
        self._waiting = []
        self._invalid = why

    @contextmanager
    def _contained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._on_fault is None:
                raise
            self._on_fault(error)
            self._faults = FaultDetector(self.stream.rate_hz)
            self._drop_tracks("processing_failed")
