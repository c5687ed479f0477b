"""Streaming filters. Each takes blocks of any size, with time along the first axis, and gives the same output."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import signal

from vitalradar.errors import InputError
from vitalradar.pipeline.stages.bridging import Stage
from vitalradar.samples import Array


@lru_cache(maxsize=2048)
def butterworth(rate_hz: float, low_hz: float | None, high_hz: float | None, order: int = 2) -> Array:
    """Second-order sections that pass what lies between the edges; None leaves a side open."""
    if low_hz is None:
        return np.asarray(signal.butter(order, high_hz, "lowpass", fs=rate_hz, output="sos"))
    if high_hz is None:
        return np.asarray(signal.butter(order, low_hz, "highpass", fs=rate_hz, output="sos"))
    return np.asarray(signal.butter(order, [low_hz, high_hz], "bandpass", fs=rate_hz, output="sos"))


def fitting(band_hz: tuple[float, float], rate_hz: float, order: int = 2) -> Array:
    """As much of a band-pass as that rate allows, which may be nothing."""
    low_hz, high_hz = band_hz
    if low_hz >= 0.32 * rate_hz:
        return np.array([[0.0, 0, 0, 1, 0, 0]])
    return butterworth(rate_hz, low_hz, min(high_hz, 0.45 * rate_hz), order)


class FilterBank:
    """IIR filters side by side, at the cost of about one. A call of SciPy's costs three times as much as this.

    Output and new state follow linearly from a short run of input and the old state, so one stack of
    matrices steps all filters.
    """

    def __init__(self, filters: list[Array]) -> None:
        most = max(map(len, filters))
        padded = np.array([[*sections, *[[1, 0, 0, 1, 0, 0]] * (most - len(sections))] for sections in filters], float)
        self._design = padded.tobytes()
        self._states = np.zeros((len(filters), 2 * most, 0))
        self._run = 50 if len(filters) > 1 else 100  # or the matrices would outgrow the processor's cache

    def process(self, block: Array) -> Array:
        """Of one signal for all, or of a column for each. Gives a column for each."""
        signals = np.empty((len(self._states), len(block), 1), block.dtype)
        signals[..., 0] = block.T
        return self.overwrite(signals)[..., 0].T

    def overwrite(self, signals: Array) -> Array:
        """Filters in place. The axes are the filters, time, and any number of signals for each."""
        columns = signals.view(float)  # real and imaginary parts pass as two
        if not self._states.size:
            self._states = np.zeros((*self._states.shape[:2], columns.shape[2]))
        for start in range(0, columns.shape[1], self._run):
            length = (run := columns[:, start : start + self._run]).shape[1]
            stepped = _stepping(self._design, len(columns), length) @ np.concatenate([run, self._states], axis=1)
            run[:] = stepped[:, :length]
            self._states = stepped[:, length:]
        return signals


@lru_cache(maxsize=64)
def _stepping(design: bytes, count: int, length: int) -> Array:
    filters = np.frombuffer(design).reshape(count, -1, 6).copy()
    matrices = []
    units = np.eye(length + 2 * filters.shape[1])
    for sections in filters:
        output, state = signal.sosfilt(sections, units[:length], 0, units[length:].reshape(len(sections), 2, -1))
        matrices.append(np.vstack([output, state.reshape(-1, len(units))]))
    return np.array(matrices)


class Filter:
    """One IIR filter for all columns. With `settled` it starts as if its first sample had always been there."""

    def __init__(self, sections: Array, *, settled: bool = False) -> None:
        self._bank = FilterBank([sections])
        self._settled = settled
        self._gain_at_rest = float(np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1))) * settled
        self._rest: tuple[Array, Array] | None = None  # of the input and of the output

    def process(self, block: Array) -> Array:
        if not len(block):
            return block
        if self._rest is None:
            self._rest = block[0] * np.float64(self._settled), block[0] * np.float64(self._gain_at_rest)
        signals = np.subtract(block, self._rest[0], order="C").reshape(1, len(block), -1)
        return self._bank.overwrite(signals).reshape(block.shape) + self._rest[1]


class BandPass(Stage):
    """A Butterworth filter that starts at rest. None leaves a side open."""

    def __init__(self, rate_hz: float, low_hz: float | None, high_hz: float | None, *, order: int = 2) -> None:
        super().__init__()
        try:
            self._filter = Filter(butterworth(rate_hz, low_hz, high_hz, order), settled=True)
        except (ValueError, TypeError):
            raise InputError(
                f"No band runs from {low_hz} to {high_hz} Hz. Give rising edges between 0 and {rate_hz / 2:g} Hz."
            ) from None

    def _step(self, block: Array) -> Array:
        return self._filter.process(block)


def leaky_sum(rate_hz: float, corner_hz: float) -> Filter:
    """Steps to a position that forgets whatever is slower than `corner_hz`."""
    return Filter(np.array([[1, 0, 0, 1, -math.exp(-2 * math.pi * corner_hz / rate_hz), 0]]))


class MovingMean:
    """The mean of the last `seconds`. Unlike an IIR average, it forgets a burst completely."""

    def __init__(self, rate_hz: float, seconds: float) -> None:
        self._length = max(1, round(rate_hz * seconds))
        self._past: Array | None = None
        self._seen = 0

    def process(self, block: Array) -> Array:
        if not len(block) or self._length == 1:
            return block
        if self._past is None:
            self._past = np.zeros((self._length, *block.shape[1:]))
        joined = np.concatenate([self._past, block])
        self._past = joined[len(block) :]
        # The sum starts afresh with each block: a running one would keep the rounding error of a huge burst.
        totals = joined.cumsum(axis=0)
        sums = totals[self._length :] - totals[: -self._length]
        self._seen += len(block)
        if self._seen >= self._length + len(block):
            return np.asarray(sums / self._length)
        return np.asarray((sums.T / np.minimum(np.arange(self._seen - len(block), self._seen) + 1, self._length)).T)


class Difference:
    """Each sample less the one before; the first gives zero."""

    def __init__(self) -> None:
        self._last: Array | None = None

    def process(self, block: Array) -> Array:
        if not len(block):
            return block
        steps: Array = block - np.concatenate([block[:1] if self._last is None else self._last, block[:-1]])
        self._last = block[-1:].copy()
        return steps


class Decimator:
    """Lowers the rate by the largest whole factor that leaves at least `min_rate_hz`."""

    def __init__(self, rate_hz: float, min_rate_hz: float) -> None:
        self._factor = max(1, int(rate_hz / min_rate_hz))
        self.rate_hz = rate_hz / self._factor
        self._sections = butterworth(rate_hz, None, 0.38 * self.rate_hz, order=8)
        self._filter = Filter(self._sections, settled=True)
        self._skip = 0

    def skip(self, samples: int) -> int:
        """Passes over lost samples, and gives how many of them would have been kept."""
        kept = len(range(self._skip, samples, self._factor))
        self._skip = (self._skip - samples) % self._factor
        self._filter = Filter(self._sections, settled=True)
        return kept

    def process(self, block: Array) -> Array:
        if self._factor == 1:
            return block
        kept = self._filter.process(block)[self._skip :: self._factor]
        self._skip = (self._skip - len(block)) % self._factor
        return kept


class Regridder:
    """Interpolates a signal that is already smooth onto another rate."""

    def __init__(self, rate_hz: float, new_rate_hz: float) -> None:
        self._stride = rate_hz / new_rate_hz
        self._taken = 0
        self._given = 0
        self._last: Array | None = None

    def process(self, block: Array) -> Array:
        if not len(block) or self._stride == 1:
            return block
        joined = np.concatenate([block[:1] if self._last is None else self._last, block])
        first = self._taken - 1
        self._taken += len(block)
        self._last = block[-1:].copy()
        due = math.floor((self._taken - 1) / self._stride) + 1
        places = np.arange(self._given, due) * self._stride - first
        self._given = due
        left = np.minimum(places.astype(int), len(joined) - 2)
        share = places - left
        return np.asarray((joined[left].T * (1 - share) + joined[left + 1].T * share).T)
