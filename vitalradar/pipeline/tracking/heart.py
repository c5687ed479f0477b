"""One track's heart: the default tracker, and beside it a published method if one is chosen."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.acquisition.faults import Faults
from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.networks import Weights
from vitalradar.pipeline.detection.heart.tracker import HeartTracker
from vitalradar.pipeline.detection.readings import MIN_HEART_RATE_HZ, Frames, Method, Setup
from vitalradar.pipeline.methods.registry import find
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S, INTERRUPTED, TOO_SLOW, WEAK, FoundBeat, Reading
from vitalradar.samples import Array

FALL = 0.04  # one beat less in the window lowers even a rate of 180 by more


class Heart(NamedTuple):
    reading: Reading  # by the chosen method
    breath: Reading | None  # if that measures the breathing too
    per_minute: float | None  # these are by the fused method, on which presence rests
    beats_s: Array
    beating: bool = False


class HeartReader:
    """Each second, call `read` or `hide`. Times are on the scale of `start_s`."""

    def __init__(self, setup: Setup, weights: Weights, start_s: float) -> None:
        self._setup = setup
        self._weights = weights
        self._start_s = start_s
        self._samples = 0
        self._last: float | None = None  # the last rate that rested on whole seconds
        self._doubted_s = 0
        self.tracker: HeartTracker | None = None
        self._begin()

    def idle(self, motion: Motion) -> Heart:
        """In place of `read`, at no cost. The model starts anew afterwards."""
        self._samples += len(motion.step)
        self.tracker = None
        self._idle = True
        return Heart(WEAK if self._setup.rate_hz >= MIN_HEART_RATE_HZ else TOO_SLOW, None, None, np.empty(0))

    def hide(self, motion: Motion, *, lost: bool = False) -> None:
        """The rhythm keeps its place. The published methods know no hidden seconds, so they start anew."""
        if self._idle:
            self._begin()
        self._samples += len(motion.step)
        self._doubted_s = HEART_RATE_WINDOW_S if lost else self._doubted_s
        if self.tracker:
            self.tracker.push(motion)
            self.tracker.hide()
        self._begin_paper()

    def read(
        self, motion: Motion, frames: Frames | None, faults: Faults, usual: float | None, *, strict: bool
    ) -> Heart:
        if self._idle:
            self._begin()
        fused = TOO_SLOW
        beats_s = np.empty(0)
        beating = False
        if self.tracker is not None:
            if faults.has_gap:
                self.hide(motion.stillness(), lost=True)
                return Heart(INTERRUPTED, None, None, beats_s)
            self.tracker.push(motion)
            fused = INTERRUPTED if faults.interrupted else self.tracker.read(usual, strict=strict)
            fused = self._unless_missed(fused, bridged=faults.bridged)
            fused = _shifted(fused, self.tracker_from_s)
            beats_s = self.tracker_from_s + np.array(self.tracker.beats_s)
            beating = self.tracker.beating and fused is not INTERRUPTED
        self._samples += len(motion.step)
        if self._paper is None:
            return Heart(fused, None, fused.per_minute, beats_s, beating)
        self._paper.push(motion, frames)
        reading, breath = self._paper.read()
        reading = (
            fused if fused is INTERRUPTED else replace(_shifted(reading, self.method_from_s), at_least=fused.at_least)
        )
        return Heart(reading, breath and _shifted(breath, self.method_from_s), fused.per_minute, beats_s, beating)

    def _unless_missed(self, reading: Reading, *, bridged: bool) -> Reading:
        """A beat in lost samples looks like a dropped one. So while they are in its window, the rate may not fall."""
        self._doubted_s = HEART_RATE_WINDOW_S + 1 if bridged else self._doubted_s
        if not self._doubted_s:
            self._last = reading.per_minute or self._last
            return reading
        self._doubted_s -= 1
        if reading.per_minute and not (self._last and reading.per_minute > (1 - FALL) * self._last):
            return INTERRUPTED
        return reading

    def _begin(self) -> None:
        rate_hz = self._setup.rate_hz
        self._idle = False
        self.tracker = HeartTracker(rate_hz, self._weights) if rate_hz >= MIN_HEART_RATE_HZ else None
        self._begin_paper()
        self.tracker_from_s = self.method_from_s

    def _begin_paper(self) -> None:
        self._paper: Method | None = find(self._setup.settings.pipeline.method).build(self._setup)
        self.method_from_s = self._start_s + self._samples / self._setup.rate_hz


def _shifted(reading: Reading, by_s: float) -> Reading:
    def shift(marks: tuple[FoundBeat, ...]) -> tuple[FoundBeat, ...]:
        return tuple(mark._replace(at_s=by_s + mark.at_s) for mark in marks)

    if not (reading.beats or reading.breaths):
        return reading
    return replace(reading, beats=shift(reading.beats), breaths=reading.breaths and shift(reading.breaths))
