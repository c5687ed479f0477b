"""Counts beats by their two sounds, for a signal in which the pulse itself is lost. The networks need a pulse."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from vitalradar.pipeline.detection.heart.counting import Count
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import FilterBank, fitting
from vitalradar.pipeline.stages.numerics import TINY, local_maxima, tallest
from vitalradar.samples import Array

# The first sound is the lower one, and each lasts some hundredths of a second.
BANDS_HZ, SOUND_S, APART_S = ((15, 30), (30, 60)), 0.04, 0.12
WINDOW_S, SETTLING_S = 12, 0.3
OVER_NOISE = 10.0  # in power. Noise in such a band gets there about once a minute
UNLIKE_PITCH = math.log(2)
MIN_SOUNDS = 10  # random pitches take turns so long once in 500 tries


class HeartSounds:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._audible = BANDS_HZ[-1][1] < 0.45 * rate_hz
        self._bands = FilterBank([fitting(band, rate_hz, order=3) for band in BANDS_HZ])
        self._power = History(rate_hz, WINDOW_S)

    def push(self, raw_steps: Array) -> None:
        if self._audible:
            self._power.push(np.abs(self._bands.process(raw_steps)) ** 2)

    def count(self) -> Count | None:
        """The first sounds, if low and high ones have taken turns throughout."""
        if not self._audible:
            return None
        power = ndimage.uniform_filter1d(self._power.values, round(SOUND_S * self._rate_hz), axis=0).clip(TINY)
        loudness, reach = (power / np.median(power[::4], axis=0)).max(axis=1), round(APART_S * self._rate_hz)
        peaks = local_maxima(np.maximum(loudness, OVER_NOISE))
        peaks = tallest(loudness, peaks[(peaks > SETTLING_S * self._rate_hz) & (peaks < len(power) - reach)], reach)
        rises = np.diff(np.log(power[peaks, 1] / power[peaks, 0]))
        if len(peaks) < MIN_SOUNDS or np.abs(rises).min() < UNLIKE_PITCH or np.any(rises[1:] * rises[:-1] > 0):
            return None
        firsts = peaks[int(rises[0] < 0) :: 2]
        return Count((len(power) - firsts) / self._rate_hz + SOUND_S, 1 - 0.5 ** len(rises))
