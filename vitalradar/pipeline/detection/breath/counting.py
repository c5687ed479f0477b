"""Finds single breaths in a trace, and counts them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.breath.chest import Trace
from vitalradar.pipeline.stages.numerics import mean_of, median, steps_of
from vitalradar.samples import Array

WINDOW_S, SLOW_WINDOW_S = 30.0, 60.0
MIN_INTERVALS, FEW = 2, 3
PAUSE_S = 10.0
# An interval this far from its neighbours has lost or gained a breath.
OUTLIER = 1.7
# The spread of the logs of the intervals, and of the depths, that smoothed noise has.
NOISE_SPREAD, MIN_SPREAD = 0.4, 0.05
# A few intervals may be alike by chance, so one more is taken to lie this far off.
UNSEEN_SPREAD = 0.3
RHYTHM_PROVEN, STEADY, STEADY_FOR_S = 16.0, 2.5, 55.0
# The side that counts as breathing in changes only on this much evidence, as the log of a ratio of times.
SAME_SIDE, SIDE_MEMORY_S = 0.04, 10
# A slow breath takes too long to fall by the whole hysteresis, so this share will do after that time.
PATIENCE_S, PATIENT_SHARE = 2.2, 0.3


class FoundBreath(NamedTuple):
    at_s: float
    depth: float
    interval_s: float | None  # None if hidden seconds lie between it and the one before


class Count(NamedTuple):
    per_minute: float
    interval_s: float  # the typical one, which pauses do not lengthen
    spread: float  # of the logs of the intervals
    has_outlier: bool  # an interval looks as if a breath had been missed, or counted twice
    depth: float
    is_rhythm: bool  # times and depths are more even than noise can be


def turning_points(position: Array, hysteresis: float) -> list[int]:
    """Highs and lows in turn, each at least `hysteresis` from the last. The final one may yet be passed."""
    if len(position) < 2:
        return []
    rising = position[1:] > position[:-1]
    places = [0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist(), len(position) - 1]
    values = position[places].tolist()
    points: list[int] = []
    low = high = direction = 0
    for n, value in enumerate(values):
        low, high = n if value < values[low] else low, n if value > values[high] else high
        if direction <= 0 and value - values[low] > hysteresis:
            points.append(places[low])
            direction, high = 1, n
        elif direction >= 0 and values[high] - value > hysteresis:
            points.append(places[high])
            direction, low = -1, n
    return [*points, places[high if direction > 0 else low]] if points else []


class BreathFinder:
    """No sign tells in from out. But a chest rests when it is empty, and it fills more quickly than it empties."""

    def __init__(self) -> None:
        self._side, self._leaning = 0, 0.0

    def find(self, trace: Trace, hysteresis: float) -> list[FoundBreath]:
        t, position, hidden = trace.t, trace.position, trace.disturbed(hysteresis)
        points = turning_points(position, hysteresis) if hysteresis else []
        if len(points) < 3:
            return []
        self._choose_side(position, np.array(points))
        height = self._side * position
        last = points[-1]
        if t[-1] - t[last] > PATIENCE_S and height[last] - height[-1] > PATIENT_SHARE * hysteresis:
            points.append(len(t) - 1)
        first = 1 if height[points[1]] > height[points[0]] else 2
        tops, lows = np.array(points[first:-1:2], int), np.array(points[first - 1 :: 2])
        if not len(tops):
            return []
        # The middle of a top is sharper than its highest point, which the pulse moves about.
        levels = np.maximum(height[tops] - hysteresis, height[lows[1:]])
        part, starts = slice(lows[0], lows[-1]), lows[:-1] - lows[0]
        weights = np.maximum(height[part] - np.repeat(levels, steps_of(lows)), 0)
        mass, moment, masked = np.add.reduceat([weights, weights * t[part], weights * hidden[part]], starts, axis=1)
        seen = masked == 0
        times_s, depths = (moment / mass)[seen], (height[tops] - height[lows[:-1]])[seen]
        intervals_s = (steps_of(times_s) * (steps_of(hidden.cumsum()[tops[seen]]) == 0)).tolist()
        return list(map(FoundBreath, times_s.tolist(), depths.tolist(), [None, *(s or None for s in intervals_s)]))

    def _choose_side(self, position: Array, points: Array) -> None:
        extremes, lengths = position[points], steps_of(points)
        away = position[points[0] : points[-1]] - np.repeat((extremes[1:] + extremes[:-1]) / 2, lengths)
        rising = steps_of(extremes) > 0
        narrower = math.log((1 + np.count_nonzero(away < 0)) / (1 + np.count_nonzero(away > 0)))
        # Where the chest rests, its lowest point may lie anywhere, so this hint counts for less.
        quicker = math.log(mean_of(lengths[~rising]) / mean_of(lengths[rising])) / 2
        self._leaning += (narrower + quicker - self._leaning) / SIDE_MEMORY_S
        if not self._side or abs(self._leaning) > SAME_SIDE:
            self._side = 1 if self._leaning > 0 else -1


def count(breaths: list[FoundBreath], now_s: float) -> Count | None:
    """The mean rate of the last 30 s. A single pause is left out of it; pauses that recur are slow breathing."""
    timed = [breath for breath in breaths if breath.interval_s]
    if len(timed) < MIN_INTERVALS or breaths[-1].at_s - timed[-1].at_s > WINDOW_S / 2:
        return None
    ends_s, depths, intervals_s = np.array(timed).T
    if len(used := _intervals_in_force(ends_s - now_s, intervals_s)) < MIN_INTERVALS:
        return None
    recent_s, typical_s = intervals_s[used], median(intervals_s[used])
    # Each breath after the first adds this to the log likelihood ratio against noise. Slow ones are too few to add up.
    gain = sum(math.log(NOISE_SPREAD / _spread(values)) for values in (intervals_s, depths))
    return Count(
        per_minute=60 / mean_of(recent_s),
        interval_s=typical_s,
        spread=math.sqrt(_log_squares(recent_s) / len(used) + UNSEEN_SPREAD**2 / len(used)),
        has_outlier=bool(max(recent_s.max() / typical_s, typical_s / recent_s.min()) > OUTLIER),
        depth=median(depths[used]),
        is_rhythm=gain * (len(timed) - 1) > RHYTHM_PROVEN or (gain > STEADY and intervals_s.sum() > STEADY_FOR_S),
    )


def _intervals_in_force(ends_s: Array, intervals_s: Array) -> Array:
    """Their indices. `ends_s` count from the present."""
    long = intervals_s > PAUSE_S
    recurring = np.flatnonzero(long & (ends_s > -SLOW_WINDOW_S))
    if len(recurring) >= MIN_INTERVALS and long[-FEW:].any():
        return np.arange(recurring[0], len(long))
    is_pause = long & (intervals_s > OUTLIER * median(intervals_s[-5:]))
    others = np.flatnonzero(~is_pause & ~is_pause[-1])  # none until a whole breath has followed the pause
    return others[-max(FEW, int(np.count_nonzero((ends_s - intervals_s)[others] > -WINDOW_S))) :]


def _spread(values: Array) -> float:
    return max(math.sqrt(_log_squares(values) / (len(values) - 1)), MIN_SPREAD)


def _log_squares(values: Array) -> float:
    """Their sum, around the mean."""
    away = (logs := np.log(values)) - mean_of(logs)
    return float(away @ away)
