"""What speaks for each rate: how the views resemble their own past, their spectral lines, and the count."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse

from vitalradar.pipeline.detection.heart.counting import DOUBTFUL, WHOLE_MARK, Count
from vitalradar.pipeline.detection.heart.finder import Finding
from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.detection.heart.networks import LAG_SHIFTS, LINE_SHIFTS, PER_OCTAVE, RATES_BPM
from vitalradar.pipeline.detection.heart.published import Sharpener
from vitalradar.pipeline.detection.heart.views import ACCELERATION, CANCELLED, MISSING, PART_VIEWS, RISES, Views
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.numerics import TINY, median
from vitalradar.samples import Array

RHYTHM_EVERY_S = 2  # its windows are long, so little changes in between
SPECTRUM_S = 10
NEW = RHYTHM_EVERY_S * GRID_HZ
KEPT = SPECTRUM_S * GRID_HZ
LAGS_FFT_SIZE = 320
LINES_FFT_SIZE = 1024
LAGS = LAGS_FFT_SIZE - NEW + 1  # two of the longest intervals
SLOWEST_HZ = 1.0  # rustling and breath noise swell slowly, and a beat sets in at once
BACKGROUND = round(1.5 * LINES_FFT_SIZE / GRID_HZ)  # a line is held against 1.5 Hz, which holds the gap to the next

# The rows that are kept. The chest's own views come first, and those of its slices last.
LATTICE = ACCELERATION + 1
MARKS = ACCELERATION + 2
LIKENED = MARKS + 1 + PART_VIEWS
LINED = [ACCELERATION, CANCELLED, RISES.start, MARKS]  # then all rises together, and the speed
LINES = len(LINED) + 5  # then two of the slices, and the speed's level
COUNTS = 4
CONTEXT = 18
FINE = 4  # a counted rate is placed to this share of a step


class Rhythm(NamedTuple):
    """All between -1 and 1. The rows are rates, and run on beyond `RATES_BPM`."""

    lags: Array
    lines: Array


class RhythmReader:
    def __init__(self) -> None:
        self._waiting: list[Views] = []
        self._rows: Array = np.empty(0)  # time runs along each
        self._speeds = np.zeros(KEPT)
        self._products = np.zeros(
            (HEART_RATE_WINDOW_S // RHYTHM_EVERY_S, LIKENED, len(_axis_hz(LAG_SHIFTS)) + 1), np.float32
        )
        self._sharpener = Sharpener()

    def read(self, views: Views, found: Finding) -> Rhythm | None:
        """Call with each second. Every other one gives None."""
        self._waiting.append(views)
        if found.end_s % RHYTHM_EVERY_S:
            return None
        self._keep(found.marks)
        return Rhythm(self._likeness(found.end_s // RHYTHM_EVERY_S), self._lines(min(found.end_s * GRID_HZ, KEPT)))

    def _keep(self, marks: Array) -> None:
        chest, parts, speed, residual, _ = zip(*self._waiting, strict=True)
        self._waiting = []
        if not len(self._rows):
            self._rows = np.zeros((MARKS + 1 + parts[0].shape[1], KEPT), np.float32)
        rows = self._rows
        rows[:, :-NEW] = rows[:, NEW:]
        new = rows[:, -NEW:]
        new[:LATTICE] = np.concatenate(chest).T[:LATTICE]
        new[CANCELLED], new[LATTICE] = self._sharpener.process(np.concatenate(residual), new[CANCELLED])
        new[MARKS + 1 :] = np.concatenate(parts).T
        rows[MARKS, -len(marks) :] = marks
        self._speeds = np.concatenate([self._speeds[NEW:], *speed])

    def _likeness(self, turn: int) -> Array:
        """Autocorrelations of the new seconds, and of the rate's whole window."""
        both = np.zeros((2, len(self._rows), LAGS_FFT_SIZE), np.float32)
        both[0] = self._rows[:, -LAGS_FFT_SIZE:]
        both[1, :, -NEW:] = self._rows[:, -NEW:]
        spectra = fft.rfft(both)
        pooled = _pooled(spectra[1] * spectra[0].conj())
        products = self._products
        new = products[turn % len(products)]
        new[: len(pooled)] = (_lags_to_rates() @ fft.irfft(pooled * _emphasis()).T[:LAGS]).T
        means = np.array([new, products.sum(axis=0) / min(turn, len(products))])
        energy = np.maximum(means[1, :, :1], 0) + 1e-3 * NEW  # far below unit size, a view is empty
        return np.asarray(_bounded(means[..., 1:] / energy).reshape(2 * LIKENED, -1).T)

    def _lines(self, length: int) -> Array:
        """Spectra against their own background. Last the speed's own level, in which breathing and tones show."""
        rows = self._rows[:, -length:]
        speeds = self._speeds[-length:]
        slices = (len(rows) - MARKS - 1) // PART_VIEWS
        others = [rows[RISES].sum(axis=0), speeds / (np.abs(speeds).max() + TINY)]
        rows = np.concatenate([rows.take(LINED, 0), others, rows[MARKS + 1 + slices :]], dtype=np.float32)
        own = len(LINED) + len(others)
        rows[: own - 1] -= rows[: own - 1].sum(axis=1, keepdims=True) / length
        sizes = np.abs(fft.rfft(rows * _taper(length), LINES_FFT_SIZE)) + 1e-6
        # A mean of sizes and not of powers, so that one tone does not hide the lines beside it.
        heights = np.log1p((sizes / ndimage.uniform_filter1d(sizes, BACKGROUND)) ** 2) - math.log(2)
        lines = np.zeros((LINES, sizes.shape[1]), np.float32)
        lines[:own] = heights[:own] / 3
        if slices:
            lines[own:-1] = heights[own:].reshape(2, slices, -1).sum(axis=1) / (2 * slices)
        lines[-1] = np.log(sizes[own - 1] / median(sizes[own - 1, BACKGROUND // 2 : 3 * BACKGROUND])) / 6
        return _bounded(_lines_to_rates() @ lines.T)


class Tally(NamedTuple):
    """Of one second."""

    counted: Count
    places: list[int]  # of the rates that the marks count, in `FINE` steps of `RATES_BPM`
    context: Array


def tally(views: Views, found: Finding, rate_hz: float) -> Tally:
    """Four counts: of the likely beats, with the doubtful ones, by their usual interval, and by the marks' sum."""
    now_s = found.end_s
    likely = Count(found.candidates, now_s)
    doubtful = Count(found.candidates, now_s, DOUBTFUL)
    usual = 60 / sorted(likely.intervals_s)[len(likely.intervals_s) // 2] if likely.intervals_s else None
    expected = 60 * float(found.marks.sum()) / WHOLE_MARK / min(now_s, HEART_RATE_WINDOW_S)
    chances = [chance for _, chance in found.candidates] or [0]
    context = [1, math.log(rate_hz / GRID_HZ) / 2, views.cloud, bool(views.parts.size), now_s % RHYTHM_EVERY_S]
    context += [math.exp(-now_s / SPECTRUM_S), views.chest[:, MISSING].sum() / GRID_HZ]
    context += [found.marks[-GRID_HZ:].max(), sum(chances) / len(chances), found.inputs.item(-1)]
    context += _described(likely, now_s) + _described(doubtful, now_s)
    places = [_place(rate) for rate in (likely.per_minute, doubtful.per_minute, usual, expected)]
    return Tally(likely, places, np.array(context, np.float32))


def bells(places: Array) -> Array:
    """How each rate lies to the counted ones. The rates become the first axis."""
    away = np.add.outer(_fine_rates(), -places)
    return _bells().take(away, 0, mode="clip").reshape(*away.shape[:-1], -1)


def _place(per_minute: float | None) -> int:
    """With no count, it lies far below all rates."""
    return round(FINE * PER_OCTAVE * math.log2(max(per_minute or 0, 1) / RATES_BPM.item(0)))


def _described(count: Count, now_s: float) -> list[float]:
    """How sure it is, how uneven its intervals are, how unlike the next but one, and how long ago its last beat was."""
    logs = list(map(math.log, count.intervals_s))
    uneven = [
        math.tanh(4 * math.dist(logs[n:], logs[:-n]) / (len(logs) - n) ** 0.5) if len(logs) > n else -1 for n in (1, 2)
    ]
    return [count.sureness, *uneven, math.tanh((now_s - count.at_s[-1]) / 3) if count.at_s else 1]


def _pooled(spectra: Array) -> Array:
    """The rows of the chest's slices are added up, view by view."""
    own = spectra[: MARKS + 1]
    parts = spectra[MARKS + 1 :]
    return np.concatenate([own, parts.reshape(PART_VIEWS, -1, own.shape[1]).sum(axis=1)]) if len(parts) else own


def _bounded(values: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(values, -1), 1))


@cache
def _fine_rates() -> Array:
    return FINE * np.arange(len(RATES_BPM)) + len(_bells()) // 2


@cache
def _bells() -> Array:
    """By the steps from a count to a rate: a narrow and a wide bell, the side, and bells at its half and double."""
    steps = np.arange(-FINE * 2 * PER_OCTAVE, FINE * 2 * PER_OCTAVE + 1) / FINE
    narrow, wide, half, double = (
        np.exp(-0.5 * ((steps - centre) / width) ** 2)
        for centre, width in ((0, 1), (0, 4), (-PER_OCTAVE, 4), (PER_OCTAVE, 4))
    )
    side = steps / 10 * np.exp(-0.5 * (steps / 14) ** 2)
    # Rounded, since the smallest numbers slow the processor.
    return np.column_stack([narrow, wide, side, half, double]).round(3).astype(np.float32)


def _axis_hz(shifts: tuple[int, ...]) -> Array:
    return np.asarray(RATES_BPM[0] / 60 * 2 ** (np.arange(shifts[0], len(RATES_BPM) + shifts[-1]) / PER_OCTAVE))


@cache
def _emphasis() -> Array:
    hz = fft.rfftfreq(LAGS_FFT_SIZE, 1 / GRID_HZ)
    return np.asarray(hz**2 / (hz**2 + SLOWEST_HZ**2), np.float32)


@cache
def _lags_to_rates() -> sparse.csr_array:
    """To the lag of zero, and then to the lags of the rates."""
    return _resampler(np.append(0, GRID_HZ / _axis_hz(LAG_SHIFTS)), LAGS)


@cache
def _lines_to_rates() -> sparse.csr_array:
    return _resampler(_axis_hz(LINE_SHIFTS) * LINES_FFT_SIZE / GRID_HZ, LINES_FFT_SIZE // 2 + 1)


def _resampler(places: Array, length: int) -> sparse.csr_array:
    """A matrix from an even axis to those places on a log axis. Each is the mean over its own width."""
    within = (places[:, None] * 2 ** (np.linspace(-0.5, 0.5, 9) / PER_OCTAVE))[..., None]
    near = within.astype(int) + np.arange(-3, 5)
    weights = np.sinc(within - near) * np.sinc((within - near) / 4) / within.shape[1]
    inside = (near >= 0) & (near < length)
    return sparse.csr_array((weights[inside], (inside.nonzero()[0], near[inside])), (len(places), length), np.float32)


@cache
def _taper(length: int) -> Array:
    """It leans towards the newest samples."""
    return np.asarray(np.sin(np.pi * np.linspace(0, 1, length) ** 1.4) ** 2, np.float32)
