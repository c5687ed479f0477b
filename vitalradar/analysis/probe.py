"""Notes what the stages see of one person while a recording is played. docs/inside.md lists the tables."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from vitalradar.analysis.replay import Replay
from vitalradar.errors import InputError
from vitalradar.events import Event, HeartRate
from vitalradar.pipeline.chest.motion import Motion, as_iq
from vitalradar.pipeline.detection.breath.chest import Chest
from vitalradar.pipeline.detection.heart.belief import Estimate
from vitalradar.pipeline.detection.heart.networks import RATES_BPM
from vitalradar.pipeline.detection.readings import Setup
from vitalradar.pipeline.methods.acf import AcfMethod
from vitalradar.pipeline.methods.beat_methods import harmonic_rls, lattice
from vitalradar.pipeline.tracking.heart import HeartReader
from vitalradar.pipeline.tracking.track import Track
from vitalradar.samples import Array
from vitalradar.settings import Settings

# The columns after `t`. A table without any is a grid, with a row for each second.
TABLES = {
    "samples": ("i", "q", "distance"),
    "arcs": ("centre", "radius", "imbalance", "is_arc"),
    "ranges": (),
    "chest": ("position", "mm_per_unit", "hidden", "posture"),
    "cycles": ("start", "peak", "end", "size", "mm", "verdict"),
    "detectors": ("residual", "rls", "lattice"),
    "acf": (),
    "acf_peaks": ("lag",),
    "marks": ("mark",),
    "belief": (),
    "withheld": ("heart_rate", "confidence"),
}
SAMPLES_HZ, MAX_RANGES = 50, 128
AFTER_S = 4  # a cycle is judged, and a beat marked, some seconds after it
ACF_LAGS_S = np.arange(201) / 50


def check_subject(settings: Settings, subject: int) -> None:
    if not 0 <= subject < settings.subjects.max:
        raise InputError(f"There can be no subject {subject}. Give --set subjects.max={subject + 1} or more.")


def note_withheld(played: Replay, subject: int) -> dict[int, tuple[float, float]]:
    """Fills up as it is played: by second, the heart rate that was withheld and its confidence."""
    estimates: dict[int, tuple[float, float]] = {}

    def note(end_s: float, tracks: dict[int, Track], events: list[Event]) -> None:
        if estimate := _withheld(subject, tracks, events):
            estimates[_second(end_s)] = estimate.per_minute, estimate.right

    played.pipeline.on_second = note
    return estimates


class Probe:
    """Make it before the recording is played. It keeps what lies between those values of `t`."""

    def __init__(self, played: Replay, subject: int, from_t: float = -math.inf, to_t: float = math.inf) -> None:
        check_subject(played.settings, subject)
        self.pipeline, self._subject = played.pipeline, subject
        self._from_t, self._to_t = max(from_t, played.begins_t), to_t
        self.pipeline.on_rows, self.pipeline.on_second = self._take_rows, self._take_second
        self.axes: dict[str, Array] = {"ranges": np.empty(0), "acf": ACF_LAGS_S, "belief": RATES_BPM}
        self._parts: defaultdict[str, list[list[Array]]] = defaultdict(list)
        self._papers: _Papers | None = None
        self._chest: Chest | None = None
        self._chest_count = self._postures = 0

    def table(self, name: str) -> dict[str, Array]:
        names = ("t", *TABLES[name])
        if not self._parts[name]:
            return dict.fromkeys(names, np.empty(0))
        return dict(zip(names, map(np.concatenate, zip(*self._parts[name], strict=True)), strict=True))

    def grid(self, name: str) -> tuple[Array, Array]:
        """The seconds, and a row of values along the axis for each."""
        times, rows = zip(*self._parts[name], strict=True) if self._parts[name] else ((), ())
        return np.array(times, float), np.reshape(rows, (len(times), len(self.axes[name])))

    def _add(self, name: str, t: Any, *columns: Any) -> None:
        """A single value holds for all rows."""
        if not TABLES[name]:
            self._parts[name].append([t, np.asarray(columns[0], np.float32)])
        else:
            self._parts[name].append([each.copy() for each in np.broadcast_arrays(*np.atleast_1d(t, *columns))])

    def _take_rows(self, end_s: float, rows: Array) -> None:
        stream = self.pipeline.stream
        if stream.kind != "frames" and self._from_t < end_s < self._to_t + 1:
            kept = slice(None, None, max(1, int(stream.rate_hz / SAMPLES_HZ)))
            times = _times(end_s, len(rows), stream.rate_hz)[kept]
            if stream.kind == "displacement":
                self._add("samples", times, np.nan, np.nan, rows[kept, 0])
            else:
                iq = as_iq(stream.kind, rows[kept])
                self._add("samples", times, iq.real, iq.imag, np.nan)

    def _take_second(self, end_s: float, tracks: dict[int, Track], events: list[Event]) -> None:
        t, track = _second(end_s), tracks.get(self._subject)
        if t > self._to_t + AFTER_S:
            return
        posture = track and track.posture
        new_samples = self._follow_chest(posture.chest) if posture else 0
        papers = self._run_papers(end_s, track, posture.heart) if track and posture else None
        if t <= self._from_t:
            return
        self._note_echo(t, track)
        for cycle, verdict in self.pipeline.judge.verdicts.get(self._subject, []):
            self._add("cycles", t, cycle.start_s, cycle.peak_s, cycle.end_s, cycle.size, cycle.mm or np.nan, verdict)
        if track and posture:
            self._note_chest(end_s, posture.chest, new_samples, track.setup)
            self._note_model(t, posture.heart)
        if estimate := _withheld(self._subject, tracks, events):
            self._add("withheld", t, estimate.per_minute, estimate.right)
        if papers:
            self._note_papers(t, end_s, papers)

    def _follow_chest(self, chest: Chest) -> int:
        if chest is not self._chest:
            self._chest, self._chest_count, self._postures = chest, 0, self._postures + 1
        new_samples, self._chest_count = chest.count - self._chest_count, chest.count
        return min(new_samples, len(chest.position) if chest.count else 0)

    def _run_papers(self, end_s: float, track: Track, heart: HeartReader) -> _Papers | None:
        """They start anew, and rest, just when a chosen method does."""
        if not (heart.tracker and track.last_motion and heart.method_from_s < end_s - 0.5):
            return None
        if self._papers is None or self._papers.began != (heart, heart.method_from_s):
            self._papers = _Papers(track.setup, (heart, heart.method_from_s))
        self._papers.push(track.last_motion)
        return self._papers

    def _note_echo(self, t: int, track: Track | None) -> None:
        if echoes := self.pipeline.echoes:
            places_m, power = echoes.newest
            if not len(self.axes["ranges"]):
                self.axes["ranges"] = places_m[:: math.ceil(len(places_m) / MAX_RANGES)].round(3)
            self._add("ranges", t, np.interp(self.axes["ranges"], places_m, power, np.nan, np.nan))
        elif track and (ellipse := track.ellipse):
            self._add("arcs", t, ellipse.centre, ellipse.radius, ellipse.imbalance, ellipse.is_arc)

    def _note_chest(self, end_s: float, chest: Chest, count: int, setup: Setup) -> None:
        if count:
            new = slice(-count, None)
            mm_per_unit = (chest.true_scale(new) or np.nan) * (setup.stream.mm_per_unit or np.nan)
            times = _times(end_s, count, chest.rate_hz)
            self._add("chest", times, chest.position[new], mm_per_unit, chest.hidden[new], self._postures)

    def _note_model(self, t: int, heart: HeartReader) -> None:
        if heart.tracker:
            times, marks = heart.tracker.marks
            self._add("marks", heart.tracker_from_s + times[times >= 0], marks[times >= 0])
            self._add("belief", t, heart.tracker.chances)

    def _note_papers(self, t: int, end_s: float, papers: _Papers) -> None:
        *_, residual, spikes = papers.rls.outputs
        self._add("detectors", _times(end_s, len(spikes), len(spikes)), residual, spikes, papers.lattice.outputs[-1])
        if len(acf := papers.acf.acf):
            self._add("acf", t, np.interp(ACF_LAGS_S, np.arange(len(acf)) / papers.rate_hz, acf))
            self._add("acf_peaks", t, papers.acf.lags / papers.rate_hz)


class _Papers:
    """Three published methods, as `--method` would run them."""

    def __init__(self, setup: Setup, began: object) -> None:
        self.rate_hz, self.began = setup.rate_hz, began
        self.rls, self.lattice, self.acf = harmonic_rls(setup), lattice(setup), AcfMethod(setup)

    def push(self, motion: Motion) -> None:
        for method in (self.rls, self.lattice, self.acf):
            method.push(motion, None)
        self.acf.read()


def _withheld(subject: int, tracks: dict[int, Track], events: list[Event]) -> Estimate | None:
    """The default method's likeliest rate, in a second for which it published none. No other method has one."""
    own = (event for event in events if isinstance(event, HeartRate) and event.subject == subject)
    if any(reading.value or reading.method != "fused" for reading in own):
        return None
    tracker = (track := tracks.get(subject)) and track.posture and track.posture.heart.tracker
    return tracker.estimate if tracker else None


def _second(end_s: float) -> int:
    """Its last sample may end a little after it."""
    return math.floor(end_s + 1e-3)


def _times(end_s: float, count: int, rate_hz: float) -> Array:
    return end_s + np.arange(-count, 0) / rate_hz
