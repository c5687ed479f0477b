"""Streaming filters. Each takes blocks of any size, with time along the first axis, and gives the same output."""

from __future__ import annotations

import math
from functools import lru_cache, reduce

import numpy as np
from scipy import signal

from vitalradar.samples import Array


@lru_cache(maxsize=256)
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


class Filter:
    """An IIR filter. With `settled` it starts as if its first sample had always been there.

    A call of `sosfilt` costs five of `lfilter`, so sections are joined in pairs, which still round well.
    """

    def __init__(self, sections: Array, *, settled: bool = False) -> None:
        pairs = [sections[n : n + 2] for n in range(0, len(sections), 2)]
        self._parts = [(reduce(np.convolve, pair[:, :3]), reduce(np.convolve, pair[:, 3:])) for pair in pairs]
        self._gain_at_rest = float(np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1))) * settled
        self._settled = settled
        self._rest: Array = np.zeros(())
        self._states: list[Array] = []

    def process(self, block: Array) -> Array:
        if not len(block):
            return block
        if not self._states:
            self._rest = block[0].copy()
            self._states = [np.zeros((len(a) - 1, *block.shape[1:]), block.dtype) for _, a in self._parts]
        output = block - self._rest if self._settled else block
        for n, (b, a) in enumerate(self._parts):
            output, self._states[n] = signal.lfilter(b, a, output, 0, self._states[n])
        return output + self._gain_at_rest * self._rest if self._settled else output


class FilterBank:
    """Several IIR filters at the cost of about one call. Gives a column for each.

    Output and new state follow linearly from a short run of input and the old state, so one stack of
    matrices steps all filters. The input is one signal for all, or a column for each.
    """

    RUN = 50

    def __init__(self, filters: list[Array]) -> None:
        most = max(map(len, filters))
        self._filters = [np.vstack([sections, *[[1, 0, 0, 1, 0, 0]] * (most - len(sections))]) for sections in filters]
        self._states: Array = np.zeros((len(filters), 2 * most, 1))
        self._matrices: dict[int, Array] = {}

    def process(self, block: Array) -> Array:
        output = np.empty((len(self._filters), len(block), 1), block.dtype)
        output[..., 0] = block.T
        for start in range(0, len(block), self.RUN):
            run = output[:, start : start + self.RUN]
            length = run.shape[1]
            # Real and imaginary parts pass as two real columns.
            stepped = (self._matrix(length) @ np.concatenate([run, self._states], axis=1).view(float)).view(run.dtype)
            run[:], self._states = stepped[:, :length], stepped[:, length:]
        return output[..., 0].T

    def _matrix(self, length: int) -> Array:
        if length not in self._matrices:
            units, matrices = np.eye(length + self._states.shape[1]), []
            for sections in self._filters:
                output, state = signal.sosfilt(
                    sections, units[:length], 0, units[length:].reshape(len(sections), 2, -1)
                )
                matrices.append(np.vstack([output, state.reshape(-1, len(units))]))
            self._matrices[length] = np.array(matrices)
        return self._matrices[length]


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
        kept, self._skip = len(range(self._skip, samples, self._factor)), (self._skip - samples) % self._factor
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
