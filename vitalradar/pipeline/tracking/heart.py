"""One track's heart: the default tracker, and beside it a published method if one is chosen."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.acquisition.faults import Faults
from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.tracker import HeartTracker
from vitalradar.pipeline.detection.readings import MIN_HEART_RATE_HZ, Frames, Method, Setup
from vitalradar.pipeline.methods.registry import METHODS
from vitalradar.pipeline.observations import INTERRUPTED, TOO_SLOW, Reading
from vitalradar.samples import Array


class Heart(NamedTuple):
    reading: Reading  # by the chosen method
    breath: Reading | None  # if that measures the breathing too
    per_minute: float | None  # these are by the fused method, on which presence rests
    beats_s: Array


class HeartReader:
    """Each second, call `read` or `hide`. Times are on the scale of `start_s`."""

    def __init__(self, setup: Setup, start_s: float) -> None:
        self._setup = setup
        self._start_s = start_s
        self._tracker = HeartTracker(setup.rate_hz) if setup.rate_hz >= MIN_HEART_RATE_HZ else None
        self._begin_paper()

    def hide(self, motion: Motion) -> None:
        """The rhythm keeps its place. The published methods know no hidden seconds, so they start anew."""
        if self._tracker:
            self._tracker.push(motion)
            self._tracker.hide()
        self._begin_paper()

    def read(
        self, motion: Motion, frames: Frames | None, faults: Faults, *, sceptical: bool, breathless: bool
    ) -> Heart:
        fused, beats_s = TOO_SLOW, np.empty(0)
        if self._tracker is not None:
            if faults.holed:
                self.hide(motion.stillness())
                return Heart(INTERRUPTED, None, None, beats_s)
            self._tracker.push(motion, bridged=faults.bridged, breathless=breathless)
            fused = INTERRUPTED if faults.interrupted else self._tracker.read(sceptical=sceptical)
            fused, beats_s = _shifted(fused, self._start_s), self._start_s + self._tracker.beats_s
        if self._paper is None:
            return Heart(fused, None, fused.per_minute, beats_s)
        self._paper.push(motion, frames)
        reading, breath = self._paper.read()
        return Heart(
            fused if fused is INTERRUPTED else _shifted(reading, self._paper_s), breath, fused.per_minute, beats_s
        )

    def _begin_paper(self) -> None:
        self._paper: Method | None = METHODS[self._setup.settings.pipeline.method].build(self._setup)
        self._paper_s = self._start_s + (self._tracker.now_s if self._tracker else 0)


def _shifted(reading: Reading, by_s: float) -> Reading:
    beats = tuple(beat._replace(at_s=by_s + beat.at_s) for beat in reading.beats)
    return replace(reading, beats=beats) if beats else reading
