"""The last seconds of all views, prepared once for every run of beats that is tried on them."""

from __future__ import annotations

import numpy as np
from scipy import fft

from vitalradar.pipeline.detection.heart.adaptive_views import ADAPTIVE_VIEWS
from vitalradar.pipeline.detection.heart.views import GRID_HZ
from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array

# The times of a template and its beats are in samples of the views' grid.
SHORTEST_INTERVAL = round(GRID_HZ * 60 / 250)
LONGEST_INTERVAL = round(GRID_HZ * 60 / 26)
MARGIN = LONGEST_INTERVAL
FASTEST_HEART_HZ = 3.9
# A heart's harmonics come as a comb. A line this far above its neighbours is a motor.
TONE_OVER_NEIGHBOURS = 4.0
TONE_OVER_NOISE = 12.0
LOUDNESS_DELAY = round(0.06 * GRID_HZ)


def delayed_loudness(loudness: Array) -> Array:
    return np.concatenate([loudness[LOUDNESS_DELAY:], loudness[-1:].repeat(LOUDNESS_DELAY)])


class Window:
    def __init__(self, columns: Array) -> None:
        views = columns[:, :-1]
        self.length = len(views)
        self.fft_size = fft.next_fast_len(self.length + MARGIN, real=True)
        spectra = fft.rfft(views.T.astype(np.float32), self.fft_size)
        usable = ~self._holds_tone(np.abs(spectra) ** 2)
        usable[:ADAPTIVE_VIEWS] &= usable.all()  # the detectors fold a tone down among the heart rates
        self.spectra = spectra * usable[:, None]
        self.power = np.abs(self.spectra) ** 2
        self._padded = np.zeros((self.length + 2 * MARGIN, views.shape[1]), np.float32)
        self._padded[MARGIN:-MARGIN] = views * usable
        self.views = self._padded[MARGIN:-MARGIN]
        self.loudness = delayed_loudness(columns[:, -1])

    def around(self, beats: Array, offsets: Array) -> Array:
        """The views at each offset from each beat, as beat by offset by view; zero past the ends."""
        return np.asarray(self._padded.take(beats[:, None] + offsets + MARGIN, axis=0))

    def inside(self, beats: Array) -> Array:
        return np.asarray(beats[(beats >= 0) & (beats < self.length)])

    def _holds_tone(self, power: Array) -> Array:
        bins_per_line = round(0.25 * self.fft_size / GRID_HZ)
        lines = np.add.reduceat(power, np.arange(0, power.shape[1], bins_per_line), axis=1)
        hz = (np.arange(lines.shape[1]) + 0.5) * bins_per_line * GRID_HZ / self.fft_size
        above = np.where(hz > FASTEST_HEART_HZ, lines, 0)
        top, away = above.max(axis=1), np.abs(hz - hz[above.argmax(axis=1), None])
        neighbours = (away > 0.4) & (away <= FASTEST_HEART_HZ)
        strongest = (lines * neighbours).max(axis=1)
        usual = (lines * neighbours).sum(axis=1) / neighbours.sum(axis=1)
        return np.asarray((top > TONE_OVER_NEIGHBOURS * strongest) & (top > TONE_OVER_NOISE * usual + TINY))
