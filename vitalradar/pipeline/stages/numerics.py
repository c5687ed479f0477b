"""Small calculations that several stages share."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from vitalradar.samples import Array

TINY = 1e-300


def peak_offset(before: Array, at: Array, after: Array) -> Array:
    """Where a parabola through three neighbours peaks, in samples from the middle one."""
    bend = np.minimum(before - 2 * at + after, -TINY)
    return np.asarray(0.5 * np.minimum(np.maximum(before - after, bend), -bend) / bend)


def quantile(values: Array, share: float) -> Array:
    """Down the first axis, as `np.quantile` gives it, whose checks cost ten times the work on so few values."""
    (ranked := values.copy()).sort(axis=0)
    place = share * (len(values) - 1)
    low = ranked[math.floor(place)]
    high = ranked[math.ceil(place)]
    return np.asarray(low + (high - low) * (place % 1))


def median(values: Array) -> float:
    (ranked := values.copy()).sort()
    low = ranked.item((len(values) - 1) // 2)
    high = ranked.item(len(values) // 2)
    return float(low + (high - low) / 2)


def steps_of(values: Array) -> Array:
    """`np.diff`, without its checks."""
    return np.asarray(values[1:] - values[:-1])


def mean_of(values: Array) -> float:
    """`np.mean`, likewise."""
    return float(np.add.reduce(values)) / len(values)


def reach_of(values: Array) -> float:
    """`np.ptp`, likewise."""
    return float(values.item(values.argmax()) - values.item(values.argmin()))


@lru_cache(maxsize=256)
def hann(length: int) -> Array:
    return np.hanning(length)


def spread_of(rows: Array) -> float:
    """The RMS distance of rows or of complex values from their mean."""
    away = rows - np.add.reduce(rows) / len(rows)
    return math.sqrt(np.vdot(away, away).real / len(rows))


def local_maxima(values: Array) -> Array:
    rising = values[1:] > values[:-1]
    return np.asarray((rising[:-1] > rising[1:]).nonzero()[0] + 1)


def lagged_products(values: Array) -> Array:
    """Sums of x[n]·x[n + lag] for every lag from 0, down each column."""
    size = 1 << (2 * len(values) - 1).bit_length()
    spectrum = np.fft.rfft(values, size, axis=0)
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size, axis=0)[: len(values)]


def smoothed(values: Array, width: float) -> Array:
    """By a Gaussian of that many samples. SciPy's filter takes ten times as long."""
    bell = _bell(width)
    reach = len(bell) // 2
    return np.correlate(np.concatenate([values[:1].repeat(reach), values, values[-1:].repeat(reach)]), bell)


@lru_cache(maxsize=128)
def _bell(width: float) -> Array:
    reach = round(3 * width)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.asarray(bell / bell.sum())
