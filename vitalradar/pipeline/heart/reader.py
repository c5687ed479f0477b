"""The heart over one stretch of stillness: the default tracker, and beside it a published method if one is chosen."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.heart.tracker import HeartTracker, Veto
from vitalradar.pipeline.methods import METHODS, MIN_HEART_RATE_HZ
from vitalradar.pipeline.readings import SEAMED, TOO_SLOW, Frames, Reading, Setup
from vitalradar.samples import Array

# Below this, all that is seen of the heart lies among the harmonics of breathing.
FEW_VIEWS_BELOW_HZ = 20.0


class Heart(NamedTuple):
    reading: Reading  # by the chosen method
    breath: Reading | None  # if that measures the breathing too
    per_minute: float | None  # these are by the fused method, on which presence rests
    beats_s: Array


class HeartReader:
    """A movement or a gap changes what the radar sees, so each starts a new one of these."""

    def __init__(self, setup: Setup, start_s: float) -> None:
        rate_hz, from_iq = setup.rate_hz, setup.stream.kind != "displacement"
        self._start_s = start_s
        self._tracker = HeartTracker(rate_hz, from_iq=from_iq) if rate_hz >= MIN_HEART_RATE_HZ else None
        self._few_views = rate_hz < FEW_VIEWS_BELOW_HZ
        self._paper = METHODS[setup.settings.pipeline.method].build(setup)

    def read(self, motion: Motion, frames: Frames | None, veto: Veto | None, *, sceptical: bool, seamed: bool) -> Heart:
        """Call with each second of motion. The beats' times are on the scale of `start_s`."""
        fused, beats_s = TOO_SLOW, np.empty(0)
        if self._tracker is not None:
            self._tracker.push(motion)
            fused = SEAMED if seamed else self._tracker.read(veto, sceptical=sceptical or self._few_views)
            beats_s = self._start_s + self._tracker.beats_s
        reading, breath = fused, None
        if self._paper is not None:
            self._paper.push(motion, frames)
            reading, breath = self._paper.read()
        beats = tuple(beat._replace(at_s=self._start_s + beat.at_s) for beat in reading.beats)
        reading = SEAMED if seamed and self._tracker else replace(reading, beats=beats) if beats else reading
        return Heart(reading, breath, fused.per_minute, beats_s)
