"""The heart's two questions: the belief gives the rate, and a count or the template gives the beats."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.announcer import Announcer
from vitalradar.pipeline.detection.heart.belief import Belief
from vitalradar.pipeline.detection.heart.evidence import SPECTRUM_S, FeatureExtractor
from vitalradar.pipeline.detection.heart.finder import BeatFinder
from vitalradar.pipeline.detection.heart.gate import Gate
from vitalradar.pipeline.detection.heart.reconciling import Sources, by_count, by_sounds, by_template
from vitalradar.pipeline.detection.heart.sounds import HeartSounds
from vitalradar.pipeline.detection.heart.timing import BeatTimer
from vitalradar.pipeline.detection.heart.views import COLUMNS, GRID_HZ, BandViews, PartViews
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S, STARTING, WEAK, Reading
from vitalradar.samples import Array

MIN_SEEN_S, STARTING_S = 5, 12


class HeartTracker:
    """Times are in seconds from the first sample. `beats_s` holds those that the last reading rested on."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._bands, self._parts = BandViews(rate_hz), PartViews(rate_hz)
        self._finder, self._features, self._belief = BeatFinder(), FeatureExtractor(rate_hz), Belief()
        self._gate, self._timer, self._announcer = Gate(), BeatTimer(rate_hz), Announcer()
        self._sounds = HeartSounds(rate_hz)
        # The grid lags by up to a sample, so it gets a head start, and each second of motion fills a whole one.
        self._lead = math.ceil(GRID_HZ / rate_hz)
        self._pending: Array | None = None
        self._samples = self._seconds = 0
        self._seen_from_s, self._bridged_s = 0.0, -math.inf
        self.beats_s: Array = np.empty(0)

    @property
    def now_s(self) -> float:
        return self._samples / self._rate_hz

    @property
    def _judged_s(self) -> float:
        """The end of the last second that the networks have had."""
        return self._seconds - self._lead / GRID_HZ

    def push(self, motion: Motion, *, bridged: bool = False, breathless: bool = False) -> None:
        """`bridged` says that a line stands in for some of its samples, and `breathless` that no breath fits."""
        if not len(motion.step):
            return
        self._samples += len(motion.step)
        self._bridged_s = self.now_s if bridged else self._bridged_s
        self._timer.push(motion.step, views := self._bands.process(motion))
        self._sounds.push(motion.raw_step)
        if motion.parts.size:
            views = np.hstack([views, self._parts.process(motion.parts)])
        before = np.zeros((self._lead, views.shape[1])) if self._pending is None else self._pending
        self._pending = np.concatenate([before, views])
        while len(self._pending) >= GRID_HZ:
            second, self._pending = self._pending[:GRID_HZ], self._pending[GRID_HZ:]
            self._seconds += 1
            self._timer.mark(marks := self._finder.process(second), self._judged_s)
            self._belief.update(self._features.read(second[:, :COLUMNS], second[:, COLUMNS:], marks, breathless))

    def hide(self) -> None:
        """No beat was to be seen up to here. The belief and the template go on."""
        self._seen_from_s = self.now_s

    def read(self, *, sceptical: bool = False) -> Reading:
        """Call once a second."""
        if self._seconds < (SPECTRUM_S if sceptical else MIN_SEEN_S):
            return STARTING
        whole = not self._seen_from_s or self.now_s - self._seen_from_s >= HEART_RATE_WINDOW_S
        # A beat may lie under a bridge, so only a rhythm can be followed across it, and no count.
        whole &= self.now_s - self._bridged_s >= HEART_RATE_WINDOW_S
        sources = Sources(self._belief, self._features.counts, self._gate, whole)
        estimate, beats, vouched = (
            by_count(sources, self._judged_s)
            or by_sounds(sources, self._sounds, self.now_s)
            or by_template(sources, self._timer, self.now_s)
        )
        confidence = self._gate.judge(estimate, sceptical=sceptical, vouched=vouched)
        self.beats_s = beats.at_s if beats and confidence else np.empty(0)
        if not confidence:
            return STARTING if self.now_s < STARTING_S else WEAK
        due = self._announcer.due(self.now_s, self._seen_from_s, beats) if beats else ()
        return Reading(estimate.per_minute, confidence, beats=due)
