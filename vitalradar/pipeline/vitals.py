"""Breathing and heart over one stretch of stillness."""

from __future__ import annotations

from typing import NamedTuple

from vitalradar.pipeline.breath.rate import BreathingRate
from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.heart.tracker import HeartTracker
from vitalradar.pipeline.methods import METHODS
from vitalradar.pipeline.readings import WEAK, Reading

# Ten samples a second, less what a device's clock may be off by.
MIN_HEART_RATE_HZ = 9.5
# Below this, all that is seen of the heart lies among the harmonics of breathing.
FEW_VIEWS_BELOW_HZ = 20.0
TOO_SLOW = Reading(reason="sample_rate_too_low")


class Signs(NamedTuple):
    breath: Reading
    heart: Reading  # by the chosen method
    heartbeat: bool  # proven by the fused tracker


class Vitals:
    """Movement or a gap changes what the radar sees, so each starts a new one of these."""

    def __init__(self, rate_hz: float, method: str, start_s: float) -> None:
        self.start_s = start_s
        self.breathing = BreathingRate(rate_hz)
        self._tracker = HeartTracker(rate_hz) if rate_hz >= MIN_HEART_RATE_HZ else None
        self._few_views = rate_hz < FEW_VIEWS_BELOW_HZ
        build = METHODS[method]
        self._paper = build(rate_hz) if build and self._tracker else None

    def update(self, motion: Motion, *, paused: bool, sceptical: bool) -> Signs:
        """Call with each second of motion. During a pause, what repeats is taken for the heart first."""
        self.breathing.push(motion)
        breath = self.breathing.read(sceptical=sceptical)
        if self._tracker is None:
            return Signs(breath, TOO_SLOW, heartbeat=False)
        self._tracker.push(motion)
        veto = None if paused else self.breathing.explains
        heart = fused = self._tracker.read(veto, sceptical=sceptical or self._few_views)
        if breath.per_minute and self.breathing.is_pulse(fused.per_minute):
            breath = WEAK
        if self._paper is not None:
            self._paper.push(motion)
            heart = self._paper.read()
        return Signs(breath, heart, fused.per_minute is not None)
