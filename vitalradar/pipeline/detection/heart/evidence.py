"""What the views say about each rate: how they resemble their own past, their spectral lines, and the count."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse

from vitalradar.pipeline.detection.heart.counting import MARKS_HZ, Count
from vitalradar.pipeline.detection.heart.finder import Finding
from vitalradar.pipeline.detection.heart.networks import PER_OCTAVE
from vitalradar.pipeline.detection.heart.published import PUBLISHED_VIEWS, PublishedStages
from vitalradar.pipeline.detection.heart.views import (
    ACCELERATION,
    COLUMNS,
    ENVELOPES,
    GRID_HZ,
    MISSING,
    PART_VIEWS,
    RIPPLES,
    SPEED,
    SWELL,
)
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import MovingMean
from vitalradar.pipeline.stages.numerics import TINY, median
from vitalradar.samples import Array

RATES_BPM = 26.5 * 2 ** (np.arange(116) / PER_OCTAVE)
# On a log axis, a multiple of every rate is one shift. The fractions tell a rate from its half and its double.
LAG_SHIFTS, LINE_SHIFTS = (
    [round(PER_OCTAVE * math.log2(multiple)) for multiple in multiples]
    for multiples in ((1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 2, 3), (1 / 3, 1 / 2, 1, 3 / 2, 2, 3, 4, 5, 6))
)
TAPS = [tuple(shift - shifts[0] for shift in shifts) for shifts in (LAG_SHIFTS, LINE_SHIFTS)]

PROMPT_S, SPECTRUM_S = 2, 10
# For each newest place in a ring of seconds: the weights over the last ones, and over the rate's window.
AGES_S = (np.arange(HEART_RATE_WINDOW_S)[:, None] - np.arange(HEART_RATE_WINDOW_S)) % HEART_RATE_WINDOW_S
MEANS = np.stack([(span_s > AGES_S) / span_s for span_s in (PROMPT_S, HEART_RATE_WINDOW_S)], 1, dtype=np.float32)
FFT_SIZE = 288
LAGS = FFT_SIZE - MARKS_HZ + 1  # two of the longest intervals
LINES_FFT_SIZE = 1024
BACKGROUND_HZ = 1.5  # a line is held against this much of the spectrum, which holds the gap to the next
LINES_EVERY_S, PUBLISHED_EVERY_S = 2, 4  # their windows are long, so little changes in between
DOUBTFUL = 0.2  # as a chance. A second count also has such beats
BELL_REACH = 15  # beyond it lie numbers so small that they slow the processor
BELL_WIDTHS = np.array([1, 1, 3])
MARKS = SWELL + 1  # the column after the chest's own views; those of its parts follow
LIKENED = MARKS + 1 + PART_VIEWS


class Evidence(NamedTuple):
    """All between -1 and 1, or nearly. The rows of the first two are rates, and run on beyond `RATES_BPM`."""

    lags: Array
    lines: Array
    context: Array


class FeatureExtractor:
    """Call `read` with each second."""

    def __init__(self, rate_hz: float) -> None:
        self._log_rate = math.log(rate_hz / MARKS_HZ) / 2
        self._views, self._speeds = History(MARKS_HZ, SPECTRUM_S), History(MARKS_HZ, SPECTRUM_S)
        self._products = np.zeros((HEART_RATE_WINDOW_S, LIKENED, _spectra_to_rates().shape[1]), np.float32)  # a ring
        self._usual_mark = MovingMean(MARKS_HZ, 4.0)
        self._stages = PublishedStages(MARKS_HZ)
        self._published: Array = np.zeros((len(_lags_to_rates()), PUBLISHED_VIEWS), np.float32)
        self._last_lines: Array = np.empty(0)

    def read(self, views: Array, found: Finding) -> Evidence:
        halved, marks = (views[:: GRID_HZ // MARKS_HZ] + views[1 :: GRID_HZ // MARKS_HZ]) / 2, found.marks[:, 0]
        beats = marks - self._usual_mark.process(marks)
        self._views.push(np.concatenate([halved[:, :MARKS], beats[:, None], halved[:, COLUMNS:]], 1, dtype=np.float32))
        self._speeds.push(halved[:, SPEED])
        if found.end_s % LINES_EVERY_S == 1:
            self._last_lines = self._lines()
        if found.end_s % PUBLISHED_EVERY_S == 0:
            lagged = self._stages.autocorrelations(self._speeds.last(PUBLISHED_EVERY_S))[:LAGS].astype(np.float32)
            self._published = _lags_to_rates()[:, : len(lagged)] @ lagged
        counts = [found.counted, Count(found.candidates, found.end_s, DOUBTFUL)]
        context = [self._log_rate, halved[:, RIPPLES].any(), views.shape[1] > COLUMNS, marks.max()]
        context += [figure for count in counts for figure in _described(count, found.end_s)]
        context += [found.clarity, halved[:, MISSING].sum() / MARKS_HZ]
        lags = np.concatenate([self._likeness(found.end_s), *map(_counted, counts), self._published], axis=1)
        return Evidence(lags, self._last_lines, np.array(context, np.float32))

    def _likeness(self, end_s: int) -> Array:
        """Autocorrelations of the last seconds, and of the rate's whole window."""
        rows = self._views.values[-FFT_SIZE:][::-1].T
        both = np.zeros((2, len(rows), FFT_SIZE), np.float32)
        both[0, :, : rows.shape[1]], both[1, :, :MARKS_HZ] = rows, rows[:, :MARKS_HZ]
        spectra = fft.rfft(both)
        pooled, products = _pooled(spectra[0] * spectra[1].conj()), self._products
        products[end_s % len(products), : len(pooled)] = pooled.view(np.float32) @ _spectra_to_rates()
        means = (MEANS[end_s % len(products)] @ products.reshape(len(products), -1)).reshape(2, LIKENED, -1)
        energy = means[1, :, :1] * max(1, len(products) / end_s) + 1e-3 * MARKS_HZ  # far below unit size, it is empty
        return np.asarray((means / energy).clip(-1, 1).reshape(2 * LIKENED, -1)[:, 1:].T)

    def _lines(self) -> Array:
        """Spectra against their own background. Last the speed's own level, in which breathing and tones show."""
        views, speeds = self._views.values, self._speeds.values
        slices = (views.shape[1] - MARKS - 1) // PART_VIEWS
        own = [views[:, ACCELERATION], views[:, RIPPLES.start], views[:, ENVELOPES].sum(axis=1), views[:, MARKS]]
        speeds = speeds / (np.abs(speeds).max() + TINY)
        rows = np.vstack([*own, speeds.astype(np.float32), views[:, MARKS + 1 + slices :].T])
        power = np.abs(fft.rfft(rows * _taper(len(speeds)), LINES_FFT_SIZE)[:, : _lines_to_rates().shape[1]]) ** 2
        width = round(BACKGROUND_HZ * LINES_FFT_SIZE / MARKS_HZ)
        # A mean of roots, so that one tone does not hide the lines beside it.
        background = ndimage.uniform_filter1d(np.sqrt(power), width, axis=1) ** 2
        heights = np.log1p(power / (background + 1e-12)) - math.log(2)
        of_parts = heights[5:].reshape(2, slices, power.shape[1]).sum(axis=1) / max(slices, 1)
        level = np.log((power[4] + 1e-12) / (median(power[4, width // 2 : 3 * width]) + 1e-12))
        lines = _lines_to_rates() @ np.concatenate([heights[:5] / 3, of_parts / 2, level[None] / 12]).T
        return np.asarray(lines.clip(-1, 1))


def _pooled(spectra: Array) -> Array:
    """The rows of the chest's slices are added up, view by view."""
    own, parts = spectra[: MARKS + 1], spectra[MARKS + 1 :]
    return np.concatenate([own, parts.reshape(PART_VIEWS, -1, own.shape[1]).sum(axis=1)]) if len(parts) else own


def _counted(count: Count) -> Array:
    """Bells at the counted rate: a narrow one, and as far as the count is sure, a narrow and a wide one."""
    bells = np.zeros((len(_axis_hz(*LAG_SHIFTS)), 3), np.float32)
    if count.per_minute:
        place = PER_OCTAVE * math.log2(count.per_minute / RATES_BPM[0]) - LAG_SHIFTS[0]
        first, last = max(0, int(place) - BELL_REACH), min(len(bells), int(place) + BELL_REACH)
        near = np.exp(-0.5 * ((np.arange(first, last)[:, None] - place) / BELL_WIDTHS) ** 2)
        bells[first : max(first, last)] = near * (1, count.sureness, count.sureness)
    return bells


def _described(count: Count, now_s: float) -> list[float]:
    """How sure it is, how uneven its intervals are, how unlike the next but one, and how long ago its last beat was."""
    logs = list(map(math.log, count.intervals_s))
    changes = ([abs(later - earlier) for earlier, later in zip(logs, logs[n:], strict=False)] for n in (1, 2))
    uneven = [math.tanh(5 * sum(each) / len(each)) if each else -1 for each in changes]
    return [count.sureness, *uneven, math.tanh((now_s - count.at_s[-1]) / 3) if count.at_s else 1]


@cache
def _axis_hz(*shifts: int) -> Array:
    return np.asarray(RATES_BPM[0] / 60 * 2 ** (np.arange(shifts[0], len(RATES_BPM) + shifts[-1]) / PER_OCTAVE))


@cache
def _lags_to_rates() -> Array:
    return _resampler(MARKS_HZ / _axis_hz(*LAG_SHIFTS), LAGS)


@cache
def _spectra_to_rates() -> Array:
    """From real and imaginary parts to the lag of zero, and then to the lags of the rates."""
    lagged = fft.irfft(np.eye(FFT_SIZE + 2).view(complex))[:, :LAGS]
    return np.column_stack([lagged[:, 0], lagged @ _lags_to_rates().T]).astype(np.float32)


@cache
def _lines_to_rates() -> sparse.csr_array:
    places = _axis_hz(*LINE_SHIFTS) * LINES_FFT_SIZE / MARKS_HZ
    return sparse.csr_array(_resampler(places, min(math.ceil(places[-1]), LINES_FFT_SIZE // 2)))


def _resampler(places: Array, length: int) -> Array:
    """A matrix from an even axis to those places on a log axis. Each is the mean over its own width."""
    within = places[:, None] * 2 ** (np.linspace(-0.5, 0.5, 9) / PER_OCTAVE)
    away = within[..., None] - np.arange(length)
    near, weights = np.abs(away) < 4, np.zeros_like(away)
    weights[near] = np.sinc(away[near]) * np.sinc(away[near] / 4)
    return np.asarray(weights.mean(axis=1), np.float32)


@cache
def _taper(length: int) -> Array:
    """It leans towards the newest samples."""
    return np.asarray(np.sin(np.pi * np.linspace(0, 1, length) ** 1.4) ** 2, np.float32)
