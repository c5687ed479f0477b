"""One person's heart: the default tracker, and beside it a published method if one is chosen."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.tracker import HeartTracker
from vitalradar.pipeline.detection.readings import INTERRUPTED, TOO_SLOW, Frames, Method, Reading, Setup
from vitalradar.pipeline.methods.registry import METHODS, MIN_HEART_RATE_HZ
from vitalradar.samples import Array


class Heart(NamedTuple):
    reading: Reading  # by the chosen method
    breath: Reading | None  # if that measures the breathing too
    per_minute: float | None  # these are by the fused method, on which presence rests
    beats_s: Array


class HeartReader:
    """It lasts until a turn or a long gap, after which the bed may even be empty.

    Each second, call `push` and then `read` or `hide`. Times are on the scale of `start_s`.
    """

    def __init__(self, setup: Setup, start_s: float) -> None:
        self._setup = setup
        self._start_s = self._end_s = start_s
        self._tracker = HeartTracker(setup.rate_hz) if setup.rate_hz >= MIN_HEART_RATE_HZ else None
        self._begin_paper(start_s)

    def push(self, motion: Motion, end_s: float) -> None:
        """Seconds that were lost since the last call pass as stillness, so that the rhythm keeps its place."""
        rate_hz = self._setup.rate_hz
        begin_s = end_s - len(motion.step) / rate_hz
        if begin_s - self._end_s > 0.5:
            if self._tracker:
                self._tracker.push(motion.stillness(round((begin_s - self._start_s - self._tracker.now_s) * rate_hz)))
            self._end_s = begin_s
            self.hide()
        if self._tracker:
            self._tracker.push(motion)
        self._end_s = end_s

    def hide(self) -> None:
        """The published methods know no movement, so they start anew."""
        self._begin_paper(self._end_s)
        if self._tracker:
            self._tracker.hide()

    def read(self, motion: Motion, frames: Frames | None, *, sceptical: bool, interrupted: bool) -> Heart:
        fused, beats_s = TOO_SLOW, np.empty(0)
        if self._tracker is not None:
            fused = INTERRUPTED if interrupted else _shifted(self._tracker.read(sceptical=sceptical), self._start_s)
            beats_s = self._start_s + self._tracker.beats_s
        if self._paper is None:
            return Heart(fused, None, fused.per_minute, beats_s)
        self._paper.push(motion, frames)
        reading, breath = self._paper.read()
        return Heart(
            fused if fused is INTERRUPTED else _shifted(reading, self._paper_s), breath, fused.per_minute, beats_s
        )

    def _begin_paper(self, at_s: float) -> None:
        self._paper: Method | None = METHODS[self._setup.settings.pipeline.method].build(self._setup)
        self._paper_s = at_s


def _shifted(reading: Reading, by_s: float) -> Reading:
    beats = tuple(beat._replace(at_s=by_s + beat.at_s) for beat in reading.beats)
    return replace(reading, beats=beats) if beats else reading
