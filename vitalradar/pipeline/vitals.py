"""Breathing and heart over one stretch of stillness."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.breath.rate import BreathingRate
from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.heart.tracker import HeartTracker
from vitalradar.pipeline.methods import METHODS, MIN_HEART_RATE_HZ
from vitalradar.pipeline.readings import WEAK, Frames, Reading, Setup
from vitalradar.samples import Array, Stream
from vitalradar.settings import Settings

# Below this, all that is seen of the heart lies among the harmonics of breathing.
FEW_VIEWS_BELOW_HZ = 20.0
TOO_SLOW = Reading(reason="sample_rate_too_low")
SEAMED = Reading(reason="gap")


class Signs(NamedTuple):
    breath: Reading  # these two are by the chosen method
    heart: Reading
    breathing_rate: float | None  # these are by the fused one, on which presence rests
    heartbeat: bool
    beats_s: Array
    rival: float  # the evidence for a second, unrelated breathing rate
    reflected: bool = False  # it is only the reflection of somebody else

    @property
    def has_rate(self) -> bool:
        return self.heartbeat or self.breathing_rate is not None


class Vitals:
    """Movement or a gap changes what the radar sees, so each starts a new one of these."""

    def __init__(self, stream: Stream, rate_hz: float, settings: Settings, start_s: float) -> None:
        self.start_s = start_s
        self.breathing = BreathingRate(rate_hz)
        self._tracker = (
            HeartTracker(rate_hz, from_iq=stream.kind != "displacement") if rate_hz >= MIN_HEART_RATE_HZ else None
        )
        self._few_views = rate_hz < FEW_VIEWS_BELOW_HZ
        self._paper = METHODS[settings.pipeline.method].build(Setup(rate_hz, stream, settings))

    def update(self, motion: Motion, frames: Frames | None, *, paused: bool, sceptical: bool, seamed: bool) -> Signs:
        """Call with each second of motion. During a pause, what repeats is taken for the heart first."""
        self.breathing.push(motion)
        breath, heart, beats_s = self.breathing.read(sceptical=sceptical), TOO_SLOW, np.empty(0)
        if self._tracker is not None:
            self._tracker.push(motion)
            veto = None if paused else self.breathing.explains
            heart = SEAMED if seamed else self._tracker.read(veto, sceptical=sceptical or self._few_views)
            beats_s = self.start_s + self._tracker.beats_s
            if breath.per_minute and self.breathing.is_pulse(heart.per_minute):
                breath = WEAK
        signs = Signs(breath, heart, breath.per_minute, heart.per_minute is not None, beats_s, self.breathing.rival)
        if self._paper is None:
            return signs
        self._paper.push(motion, frames)
        its_heart, its_breath = self._paper.read()
        return signs._replace(heart=SEAMED if seamed else its_heart, breath=its_breath or breath)
