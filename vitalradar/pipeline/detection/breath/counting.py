"""Finds single breaths in a trace, and counts them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.breath.chest import Trace
from vitalradar.pipeline.observations import PAUSE_S, USUAL_BREATH_S, FoundBreath
from vitalradar.pipeline.stages.numerics import mean_of, median, spread_of, steps_of, turning_points
from vitalradar.samples import Array

WINDOW_S, FEW = 30.0, 3
OUTLIER = 1.7  # an interval this far from its neighbours has lost or gained a breath
# As the spread of the logs of the intervals. A few may be alike by chance, so one more is taken to lie this far off.
UNSEEN_SPREAD = 0.3
ALIKE = 1.35  # in length; depths may differ by half as much again
# The side that counts as breathing in changes only on this much evidence, as the log of a ratio of times.
SAME_SIDE, SIDE_MEMORY_S = 0.04, 10
PATIENCE_S = 2.2  # a slow breath takes too long to fall by the whole hysteresis, so then a third will do


class Count(NamedTuple):
    per_minute: float
    interval_s: float  # the typical one, which pauses do not lengthen
    spread: float  # of the logs of the intervals
    has_outlier: bool
    depth: float


class BreathFinder:
    """No sign tells in from out. But a chest rests when it is empty, and it fills more quickly than it empties."""

    def __init__(self) -> None:
        self._side, self._leaning = 0, 0.0
        self.breaths: list[FoundBreath] = []
        self.peaks: tuple[FoundBreath, ...] = ()  # the newest, as a `Swing` holds them
        self.count: Count | None = None

    def is_due(self, now_s: float) -> bool:
        """Whether the next breath may have come. One that is early is found before its event would be too late."""
        return not self.count or now_s > self.breaths[-1].at_s + min(self.count.interval_s, USUAL_BREATH_S)

    def search(self, trace: Trace, hysteresis: float, now_s: float) -> None:
        self.breaths = breaths = self._find(trace, hysteresis)
        usual, self.count = median(np.array([breath.depth for breath in breaths] or [1])), _count(breaths, now_s)
        self.peaks = tuple(peak._replace(depth=peak.depth / usual) for peak in breaths[-2 * FEW :])

    def _find(self, trace: Trace, hysteresis: float) -> list[FoundBreath]:
        if len(points := turning_points(trace.position, hysteresis)) < FEW:
            return []
        extremes, lengths = trace.position[points], steps_of(np.array(points))
        away = trace.position[points[0] : points[-1]] - np.repeat((extremes[1:] + extremes[:-1]) / 2, lengths)
        rising = steps_of(extremes) > 0
        quicker = float(np.log(mean_of(lengths[~rising]) / mean_of(lengths[rising])))
        self._leaning += (quicker / 2 - 2 * mean_of(np.sign(away)) - self._leaning) / SIDE_MEMORY_S
        if not self._side or abs(self._leaning) > SAME_SIDE:
            self._side = 1 if self._leaning > 0 else -1
        return _breaths(trace, points, self._side * trace.position, hysteresis)


def _breaths(trace: Trace, points: list[int], height: Array, hysteresis: float) -> list[FoundBreath]:
    t, last = trace.t, points[-1]
    points = points + [len(t) - 1] * bool(t[-1] - t[last] > PATIENCE_S and height[last] - height[-1] > hysteresis / 3)
    first = 1 if height[points[1]] > height[points[0]] else 2
    tops, lows = np.array(points[first:-1:2], int), np.array(points[first - 1 :: 2])
    if not len(tops):
        return []
    # The middle of a top is sharper than its highest point, which the pulse moves about.
    levels, part = np.maximum(height[tops] - hysteresis, height[lows[1:]]), slice(lows[0], lows[-1])
    weights = np.maximum(height[part] - np.repeat(levels, steps_of(lows)), 0)
    sums = np.add.reduceat([weights, weights * t[part], weights * trace.hidden[part]], lows[:-1] - lows[0], axis=1)
    seen = sums[2] == 0
    times_s, depths = (sums[1] / sums[0])[seen], (height[tops] - height[lows[:-1]])[seen]
    intervals_s = (steps_of(times_s) * (steps_of(trace.hidden.cumsum()[tops[seen]]) == 0)).tolist()
    return list(map(FoundBreath, times_s.tolist(), depths.tolist(), [None, *(s or None for s in intervals_s)]))


def _count(breaths: list[FoundBreath], now_s: float) -> Count | None:
    """The mean rate of the last 30 s. A single pause is left out of it; pauses that recur are slow breathing."""
    timed = [breath for breath in breaths if breath.interval_s]
    if len(timed) < 2 or now_s - timed[-1].at_s > WINDOW_S:
        return None
    ends_s, depths, intervals_s = np.array(timed).T
    long = intervals_s > PAUSE_S
    if len(recurring := np.flatnonzero(long & (ends_s > now_s - 2 * WINDOW_S))) > 1 and long[-FEW:].any():
        used = np.arange(recurring[0], len(long))
    else:
        is_pause = long & (intervals_s > OUTLIER * median(intervals_s[-5:]))
        used = np.flatnonzero(~is_pause & ~is_pause[-1])  # none until a whole breath has followed the pause
        used = used[-max(FEW, int(np.count_nonzero((ends_s - intervals_s)[used] > now_s - WINDOW_S))) :]
    if len(used) < 2:
        return None
    recent_s, typical_s = intervals_s[used], median(intervals_s[used])
    spread = math.hypot(spread_of(np.log(recent_s)), UNSEEN_SPREAD / math.sqrt(len(used)))
    # Among many breaths, one more or less does not matter.
    has_outlier = len(used) < 5 * FEW and max(recent_s.max() / typical_s, typical_s / recent_s.min()) > OUTLIER
    has_outlier |= len(used) < 2 * FEW and spread > UNSEEN_SPREAD
    return Count(60 / mean_of(recent_s), typical_s, spread, has_outlier, median(depths[used]))


def alike(breaths: list[FoundBreath], now_s: float, size: float) -> int:
    """How many breaths in a row have been like the last, if that was just now and the chest still swings as far."""
    last, run = breaths[-1] if breaths else FoundBreath(0, 0, None), 1
    if not last.interval_s or now_s - last.at_s > 1.5 * last.interval_s + 1 or size < last.depth / OUTLIER:
        return 0
    while run < len(breaths) and 1 / ALIKE < (breaths[-run].interval_s or 0) / last.interval_s < ALIKE:
        if not ALIKE**-1.5 < breaths[-run - 1].depth / last.depth < ALIKE**1.5:
            break
        run += 1
    return run
