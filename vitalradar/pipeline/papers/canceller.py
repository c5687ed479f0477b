"""Kvalvaag's harmonic canceller (section 3.3): fit the breathing, and keep what is left."""

from __future__ import annotations

import cmath

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vitalradar.pipeline.blocks import History, Ticker, lagged_products, leaky_sum, local_maxima, peak_offset
from vitalradar.samples import Array

F0_RANGE_HZ = (4 / 60, 70 / 60)
# Section 5.2.2: over much less than a breath the harmonics cannot be told apart.
MIN_CYCLES_IN_WINDOW = 0.5


def fundamental_hz(values: Array, rate_hz: float) -> float | None:
    """The breathing frequency from the first real peak of the unbiased ACF (section 3.3.9)."""
    count = len(values)
    acf = lagged_products(values - values.mean()) / (count - np.arange(count))
    peaks = local_maxima(acf[: 3 * count // 4])
    below_zero = np.flatnonzero(acf < 0)
    if not len(below_zero):
        return None
    peaks = peaks[(peaks > below_zero[0]) & (acf[peaks] > 0)]
    if not len(peaks):
        return None
    # The heartbeat ripples the ACF, so take the top of the first hill and not its first bump.
    first = peaks[acf[peaks] >= 0.5 * acf[peaks].max()][0]
    hill = peaks[(peaks >= first) & (peaks < 1.4 * first)]
    lag = hill[acf[hill].argmax()]
    f0_hz = rate_hz / float(lag + peak_offset(*acf[lag - 1 : lag + 2]))
    return f0_hz if F0_RANGE_HZ[0] <= f0_hz <= F0_RANGE_HZ[1] else None


class HarmonicCanceller:
    """Subtracts a model of `harmonics` cosines and a constant, with one Gauss-Newton step a sample.

    The model is linear in a cosine and a sine weight per harmonic, and the Jacobian in amplitude
    and phase (eq. 3.19) spans the same space. So the step of eq. 3.7 follows exactly from the
    linear least-squares weights, which for a given f0 are a fixed filter over the window.
    Phases count from the newest sample, and so stay small however long the stream runs.
    The output is zero until the first window is full.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        window_s: float = 5.0,
        harmonics: int = 3,
        f0_hz: float = 0.25,
        f0_window_s: float = 20.0,
        f0_every_s: float | None = 10.0,
        hold_s: float = 0.1,
    ) -> None:
        self._rate_hz = rate_hz
        self._length = round(window_s * rate_hz)
        self._orders = np.arange(1, harmonics + 1)
        self._hold_samples = round(hold_s * rate_hz)
        self._tracks_f0 = f0_every_s is not None
        self._ticker = Ticker(rate_hz, f0_every_s or f0_window_s)
        self._history = History(rate_hz, max(window_s, f0_window_s))
        self._amplitudes = [0.0] * harmonics
        self._phasors = [1 + 0j] * harmonics
        self._constant = 0.0
        self._held: Array = np.empty(0)
        self._tune(f0_hz)

    def process(self, block: Array) -> Array:
        residual = np.zeros(len(block))
        for piece, tick in self._ticker.cut(len(block)):
            joined = np.concatenate([self._history.values[1 - self._length :], block[piece]])
            if len(joined) >= self._length:
                fit = self._fit(sliding_window_view(joined, self._length))
                held, self._held = self._held[: len(fit)], self._held[len(fit) :]
                fit[: len(held)] = held
                residual[piece.stop - len(fit) : piece.stop] = joined[-len(fit) :] - fit
            self._history.push(block[piece])
            if tick and self._tracks_f0:
                self._update_f0()
        return residual

    def _tune(self, f0_hz: float) -> None:
        lowest_hz = MIN_CYCLES_IN_WINDOW * self._rate_hz / self._length
        self.f0_hz = max(f0_hz, lowest_hz)
        self._rad_per_sample = 2 * np.pi * self.f0_hz / self._rate_hz * self._orders
        angles = np.outer(np.arange(1 - self._length, 1), self._rad_per_sample)
        basis = np.column_stack([np.cos(angles), -np.sin(angles), np.ones(self._length)])
        self._solver = np.linalg.pinv(basis, rcond=1e-9).T

    def _update_f0(self) -> None:
        """Section 3.3.10: the old fit carries on while the new one converges."""
        f0_hz = fundamental_hz(self._history.values, self._rate_hz)
        if f0_hz is None:
            return
        if self._history.count >= self._length:
            ahead = np.exp(1j * np.outer(np.arange(1, self._hold_samples + 1), self._rad_per_sample))
            self._held = (ahead @ np.multiply(self._amplitudes, self._phasors)).real + self._constant
        self._tune(f0_hz)

    def _fit(self, windows: Array) -> Array:
        """The model at the newest sample of each window, after that sample's step."""
        weights = windows @ self._solver
        fit = weights[:, -1].copy()
        self._constant = float(fit[-1])
        count = len(self._orders)
        for k in range(count):
            advance = cmath.exp(1j * self._rad_per_sample[k])
            amplitude, phasor = self._amplitudes[k], self._phasors[k]
            values = []
            for best in (weights[:, k] + 1j * weights[:, count + k]).tolist():
                phasor *= advance
                aim = best * phasor.conjugate()
                if abs(aim.imag) < abs(amplitude):
                    phasor *= cmath.exp(1j * aim.imag / amplitude)
                    amplitude = aim.real
                elif best:  # near zero amplitude the Jacobian is singular: go straight to the optimum
                    amplitude, phasor = abs(best), best / abs(best)
                else:
                    amplitude = 0.0
                values.append(amplitude * phasor.real)
            self._amplitudes[k], self._phasors[k] = amplitude, phasor / abs(phasor)
            fit += values
        return np.asarray(fit)


class BreathingRemover:
    """The canceller for steps of position, which it sums with a leak so that no drift builds up."""

    def __init__(self, rate_hz: float) -> None:
        self._position = leaky_sum(rate_hz, 0.01)
        self._canceller = HarmonicCanceller(rate_hz)

    def process(self, step: Array) -> Array:
        return self._canceller.process(self._position.process(step))
