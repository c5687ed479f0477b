"""Tells a movement from breathing by its speed, and a turn from a twitch by its size."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator
from vitalradar.pipeline.stages.numerics import TINY, lagged_products, mean_of, median, quantile, steps_of
from vitalradar.samples import Array

RATE_HZ = 15.0
MEMORY_S = 120
MIN_MEMORY_S = 10  # holds a slow breath
# A sigh is up to three times as fast as the person's other breaths.
FASTER_THAN_USUAL = 4.0
# The breaths that end an apnea are faster still, but smooth: their speed changes more slowly than a sine of this rate.
SMOOTHLY_FASTER, JERKY_HZ = 12.0, 0.8
# No breath keeps up this speed for half a second.
ALWAYS_MOVING_MM_PER_S = 30.0
# Without an arc a deep breath is as loud as a turn, but it is over sooner.
CLOUD_DELAY_S = 4
SETTLED_SHARE = 0.2
HANG_S = 1
LONGEST_BREATH_S = 7  # with the seconds by which its end is noticed late
# A movement may change the posture if it lasts this long, or travels as far as so many seconds of breathing.
TURN_S, TURN_TRAVEL_S = 3, 25
# What has not settled by then may be the new normal, such as a person where there was only noise.
NEW_NORMAL_S = 20
# A body's velocity is smooth from sample to sample, unlike noise, and does not repeat, unlike breathing.
SMOOTH, REPEATS = 0.3, 0.45


class Movement(Enum):
    NONE = auto()
    TWITCH = auto()  # so far: it may yet become a turn
    TURN = auto()


class MovementDetector:
    """Call `update` with each second of motion."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._decimator = Decimator(rate_hz, RATE_HZ)
        self._steps = History(self._decimator.rate_hz, NEW_NORMAL_S)
        self._speeds = History(1, MEMORY_S)
        self._unlearnt = History(1, LONGEST_BREATH_S + 1)
        self._fast_s = self._moving_s = self._hang_s = 0
        self._peak = self._travelled = 0.0  # in usual speeds
        self._movement = Movement.NONE

    def update(self, motion: Motion, *, learn: bool = True) -> Movement:
        """Without `learn`, as during a pause, the second does not count towards the usual speed."""
        steps = self._decimator.process(np.array([motion.raw_step.real, motion.raw_step.imag, motion.known_mm]).T)
        if not len(steps):
            return self._movement
        self._steps.push(steps[:, :2])
        moving, cloud = self._movement is not Movement.NONE, motion.cloud.any()
        # The median ignores glitches and the heart's short kicks. Without an arc, I and Q spin too fast to decimate.
        sizes = np.hypot(steps[:, 0], steps[:, 1]), np.abs(motion.raw_step)
        speeds = np.array([median(size) for size in sizes])
        usual = quantile(self._speeds.values, 0.85) if self._speeds.seconds >= MIN_MEMORY_S else np.zeros(2)
        usual = np.where(usual > 0, usual, np.inf)
        pace = float((speeds / usual)[: 2 if cloud else 1].max())
        surely = median(np.abs(steps[:, 2])) * self._rate_hz > ALWAYS_MOVING_MM_PER_S
        factor = FASTER_THAN_USUAL if moving or self._is_jerky(steps[:, :2]) else SMOOTHLY_FASTER
        fast = surely or pace > max(factor, SETTLED_SHARE * self._peak * moving)
        self._fast_s = self._fast_s + 1 if fast else 0
        self._moving_s = self._moving_s + 1 if moving else 0  # breathing has slow seconds between its fast ones
        if surely or (fast and (moving or not cloud or pace > SMOOTHLY_FASTER or self._fast_s >= CLOUD_DELAY_S)):
            self._peak, self._travelled = max(pace, self._peak * moving), pace + self._travelled * moving
            turn = max(self._fast_s, self._moving_s + 1) >= TURN_S or self._travelled > TURN_TRAVEL_S
            self._movement, self._hang_s = Movement.TURN if turn else Movement.TWITCH, HANG_S
        elif self._hang_s:
            self._hang_s -= 1
        else:
            self._movement = Movement.NONE
        if self._moving_s > NEW_NORMAL_S and not surely and not self._is_restless():
            self._speeds.keep(0)
        # A source that rounds its values stands still in most samples, so there the mean says more.
        self._learn(np.minimum(np.maximum(speeds, list(map(mean_of, sizes))), FASTER_THAN_USUAL * usual), wanted=learn)
        return self._movement

    def _learn(self, speeds: Array, *, wanted: bool) -> None:
        """A brief movement counts too. If it keeps coming it is slow breathing, whose rests passed for the usual."""
        self._unlearnt.push(speeds[None])
        if self._movement is Movement.NONE and not self._fast_s:
            if wanted and not self._unlearnt.full:
                self._speeds.push(self._unlearnt.values)
            self._unlearnt.keep(0)

    def _is_jerky(self, steps: Array) -> bool:
        turn_rad = 2 * np.pi * JERKY_HZ / self._decimator.rate_hz
        return bool(np.square(steps_of(steps)).sum() > turn_rad**2 * np.square(steps[1:]).sum())

    def _is_restless(self) -> bool:
        steps = self._steps.values
        likeness = lagged_products(steps - steps.mean(axis=0)).sum(axis=1)
        likeness /= likeness[0] + TINY
        return bool(likeness[1] > SMOOTH and likeness[np.argmax(likeness < 0) :].max() < REPEATS)
