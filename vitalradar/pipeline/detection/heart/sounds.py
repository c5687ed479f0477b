"""Tells the two heart sounds apart by their pitch. In a slow heart with no pulse to see, nothing else does."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.pipeline.detection.heart.counting import CONCEIVABLE, MARK_SPREAD_S, MARKS_HZ, REACH_S, WHOLE_MARK
from vitalradar.pipeline.detection.heart.views import GRID_HZ, SOUNDS
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.numerics import local_maxima, median, quantile, steps_of, tallest
from vitalradar.samples import Array

WINDOW_S, SOUGHT_EVERY_S = 12, 4  # once they are found, they are followed each second
OVER_NOISE, UNLIKE_PITCH = math.log(8), math.log(2)  # as log ratios of power
MIN_SOUNDS = 10  # random pitches take turns so long once in 500 tries
LAG_S = 0.1  # of a sound's loudest moment, behind its beat


class HeartSounds:
    """Call `push` with each second of views."""

    def __init__(self) -> None:
        self._levels = History(GRID_HZ, WINDOW_S)
        self._ages_s: Array = np.empty(0)  # of the last sounds, as far back as low and high ones take turns
        self._low: Array = np.empty(0, bool)

    def push(self, views: Array) -> None:
        if not views[-1, SOUNDS].all():  # the source is too slow for them
            return
        self._levels.push(views[:, SOUNDS])
        if not len(self._ages_s) and self._levels.count % (SOUGHT_EVERY_S * GRID_HZ):
            return
        low, high = (self._levels.values - quantile(self._levels.values[::8], 0.5)).T
        loudness = np.maximum(np.maximum(low, high), OVER_NOISE)
        peaks = tallest(loudness, local_maxima(loudness), round(REACH_S * GRID_HZ))
        rises = steps_of(high[peaks] - low[peaks])
        turns = np.sign(rises) * (np.abs(rises) > UNLIKE_PITCH)
        first = np.flatnonzero(turns[1:] * turns[:-1] >= 0).max(initial=-1) + 1
        first = first if len(peaks) - first >= MIN_SOUNDS else len(peaks)
        self._ages_s = (len(low) - peaks[first:]) / GRID_HZ + LAG_S
        self._low = np.append(turns > 0, turns[-1:] < 0)[first:]

    def amended(self, marks: Array, delay_s: float) -> Array:
        """Of marks that end so long ago. Where they waver but lean to the low sounds, those alone are the beats."""
        if not len(self._ages_s):
            return marks
        away_s = np.arange(len(marks), 0, -1) / MARKS_HZ + delay_s - self._ages_s[:, None]
        near = np.abs(away_s) < REACH_S
        chances, covered = near @ marks / WHOLE_MARK, near.any(axis=1)
        low, high = (chances[side & covered] for side in (self._low, ~self._low))
        if not (len(low) and len(high) and median(high) > CONCEIVABLE and high.mean() < low.mean()):
            return marks
        bells = np.exp(-0.5 * (away_s[self._low] / MARK_SPREAD_S) ** 2).sum(axis=0)
        return np.where(near.any(axis=0), bells, marks)
