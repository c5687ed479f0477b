"""Tells a turn in bed from breathing, by speed."""

from __future__ import annotations

from collections import deque

import numpy as np

from vitalradar.pipeline.filters import Decimator
from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.numerics import median

RATE_HZ = 15.0
MEMORY_S = 120
MIN_MEMORY_S = 3
# A sigh is up to three times as fast as the person's other breaths.
FASTER_THAN_USUAL = 4.0
# No breath keeps up this speed for half a second.
ALWAYS_MOVING_MM_PER_S = 30.0
# Without an arc a deep breath is as loud as a turn, but it is over sooner.
CLOUD_DELAY_S = 4
SETTLED_SHARE = 0.2
HANG_S = 1
# What has not settled by then is the new normal, such as a person where there was only noise.
NEW_NORMAL_S = 20


class MovementDetector:
    """Call `update` with each second of motion."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._decimator = Decimator(rate_hz, RATE_HZ)
        self._speeds: deque[float] = deque(maxlen=MEMORY_S)
        self._fast_s = self._moving_s = 0
        self._peak = 0.0
        self._hang_s = 0
        self.moving = False

    def update(self, motion: Motion, *, learn: bool = True) -> None:
        """Without `learn`, as during a pause, the second does not count towards the usual speed."""
        columns = [motion.raw_step.real, motion.raw_step.imag, motion.known_mm]
        steps = self._decimator.process(np.column_stack(columns))
        if not len(steps):
            return
        # The median ignores glitches and the heart's short kicks.
        speed = median(np.hypot(steps[:, 0], steps[:, 1]))
        surely = median(np.abs(steps[:, 2])) * self._rate_hz > ALWAYS_MOVING_MM_PER_S
        usual = sorted(self._speeds)[int(0.85 * len(self._speeds))] if len(self._speeds) >= MIN_MEMORY_S else np.inf
        fast = surely or speed > max(FASTER_THAN_USUAL * usual, SETTLED_SHARE * self._peak * self.moving)
        self._fast_s = self._fast_s + 1 if fast else 0
        self._moving_s = self._moving_s + 1 if self.moving else 0  # breathing has slow seconds between its fast ones
        if self._moving_s > NEW_NORMAL_S and not surely:
            self._speeds.clear()
        if surely or (fast and (self.moving or not motion.cloud.any() or self._fast_s >= CLOUD_DELAY_S)):
            self._peak = max(speed, self._peak) if self.moving else speed
            self.moving, self._hang_s = True, HANG_S
        elif self._hang_s:
            self._hang_s -= 1
        elif self.moving:
            self.moving = False
        elif learn:
            self._speeds.append(speed)
