"""Remembers how deep this person breathes in this posture, and so what is too small to be a breath."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.pipeline.detection.breath.chest import Trace
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.numerics import TINY, median, quantile

# Below this share of the usual, a breath moves hardly more air than the airways hold. Quick breaths make up for
# some of their depth, so it is the mean of depth and speed that counts, within these shares of the depth.
BREATH_SHARE, DEPTH_SHARES = 0.35, (0.15, 0.45)
HYSTERESIS_SHARE = 0.25
# The usual depth is a high quantile, since in sleep apnea most of the chest's movements are efforts in vain.
USUAL_QUANTILE, MEMORY_S = 0.8, 600
# The first seconds in a posture count as so many, or a few sighs soon after them would become the usual.
LEARNING_QUANTILE, LEARNING_S, LEARNT_WEIGHS_S = 0.7, 30, 180
# Breathing grows shallower in sleep. But the usual stays above this share of its deepest, so a slow fade ends too.
SHALLOWEST = 0.5
# Few apneas of sleep last longer. From then on a stop teaches nothing.
LEARNS_IN_PAUSE_S = 60
# The side or the back of a chest moves less than its front, but by no less than this share.
ANY_POSTURE = 1 / 16
# The chest of a resting adult moves by 1 to 12 mm, and an infant's by about one.
MIN_BREATH_MM = 0.3
OVER_PULSE = 1.2
# The size of a guessed position varies with the echo, so what came long before the proof is not learnt.
GUESS_HOLDS_S = 4


class Depth:
    """Sizes are in the stream's own unit. Until it is `known`, only the floor says what a breath is."""

    def __init__(self) -> None:
        self._before_turn = 0.0
        self._begin()

    def _begin(self) -> None:
        self._seconds = History(1, LEARNING_S)  # a swing and a speed for each
        self._deepest = self._speed_per_depth = self._pulse = self.floor = self.usual = 0.0
        self._learnt = self._pulse_seen = self.known = False

    def doubt(self) -> None:
        """After a turn the radar may see another part of the chest."""
        self._before_turn = self.usual if self._learnt else self._before_turn or self.usual * self.known
        self._begin()

    def confirm(self, trace: Trace) -> None:
        """What the chest does has been shown to be breathing."""
        if not (self.known or trace.is_true):
            self._seconds.keep(GUESS_HOLDS_S)
        self.known = True

    def set_floor(self, trace: Trace, *, heartbeat: bool, stopped: bool) -> None:
        """Call each second. The floor is the smallest depth that any breathing of this person can have."""
        self._pulse_seen |= heartbeat
        # A chest that has stopped may cease to draw an arc, so there the pulse is remembered.
        self._pulse = trace.ripple if self._pulse_seen and trace.is_true else self._pulse * stopped
        self.floor = max(MIN_BREATH_MM * trace.mm, OVER_PULSE * self._pulse, ANY_POSTURE * self._before_turn)

    def smallest(self, speed: float, *, vouched: bool) -> float:
        """The swing that counts as breathing at that speed."""
        share = 0 if vouched else BREATH_SHARE**2 * self._speed_per_depth * self.usual / (speed + TINY)
        return max(min(max(share, DEPTH_SHARES[0]), DEPTH_SHARES[1]) * self.usual * self.known, self._least)

    @property
    def hysteresis(self) -> float:
        """By how much the chest must turn back for one breath to be told from the next."""
        return max(HYSTERESIS_SHARE * self.usual, self._least)

    @property
    def _least(self) -> float:
        """Single breaths may be shallower than the floor, if the usual ones are not."""
        return self.floor / 2 if self.known and self.usual >= self.floor else self.floor

    def is_conceivable(self, swing: float) -> bool:
        """Whether breathing could be that shallow, had the posture changed unseen."""
        return swing > max(2 * self.floor, ANY_POSTURE * self.usual)

    def learn(self, swing: float, speed: float, quiet_s: float) -> None:
        """Call with each second in which the chest was seen."""
        too_small = swing <= max(self.floor, DEPTH_SHARES[0] * self.usual * self.known)
        if quiet_s > LEARNS_IN_PAUSE_S if self._learnt else too_small:
            return
        self._seconds.push(np.array([[swing, speed]]))
        swings, speeds = self._seconds.values.T
        if self._learnt:
            self._deepest = max(self._deepest, median(swings))
            depth, speed = quantile(self._seconds.values, USUAL_QUANTILE).tolist()
            self.usual, self._speed_per_depth = max(depth, SHALLOWEST * self._deepest), speed / (depth + TINY)
            return
        # A depth that is set too low mends itself within a minute. One set too high gives a false alert.
        most = self._before_turn or math.inf
        self.usual, self._speed_per_depth = (
            min(float(quantile(swings, LEARNING_QUANTILE)), most),
            median(speeds / swings),
        )
        if self.known and self._seconds.full:
            typical = min(median(swings), most)
            self._seconds, self._learnt, self._before_turn = History(1, MEMORY_S), True, 0.0
            self._seconds.push(np.tile([typical, typical * self._speed_per_depth], (LEARNT_WEIGHS_S, 1)))
