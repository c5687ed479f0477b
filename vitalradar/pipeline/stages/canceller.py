"""Kvalvaag's harmonic canceller (section 3.3): fit the breathing, and keep what is left."""

from __future__ import annotations

import cmath
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vitalradar.pipeline.stages.blocks import History, Ticker
from vitalradar.pipeline.stages.bridging import Stage
from vitalradar.pipeline.stages.filters import leaky_sum
from vitalradar.pipeline.stages.numerics import lagged_products, local_maxima, peak_offset
from vitalradar.samples import Array
from vitalradar.settings import Canceller

F0_RANGE_HZ = (4 / 60, 70 / 60)
# Section 5.2.2: over much less than a breath the harmonics cannot be told apart.
MIN_CYCLES_IN_WINDOW = 0.5
SHORTEST_WINDOW_S = 3.0
GROWTH_S = 0.25  # each second
# The residual holds the heartbeat, whose power varies by less than this.
SURGE = 2.0
SURGE_OVER_S = 3
RIDGE = 1e-9  # for harmonics that fold onto each other, or onto half of the sample rate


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


class HarmonicCanceller(Stage):
    """Subtracts a model of `harmonics` cosines and a constant, with one Gauss-Newton step a sample.

    The model is linear in a cosine and a sine weight per harmonic, and the Jacobian in amplitude
    and phase (eq. 3.19) spans the same space. So the step of eq. 3.7 follows exactly from the
    linear least-squares weights, which for a given f0 are a fixed filter over the window.
    Phases count from the newest sample, and so stay small however long the stream runs.
    The output is zero until the first window is full.

    `closed_form` takes those weights themselves, which is Morgan and Zierdt's fit (appendix E).
    With `adaptive_window` a surge of the residual shortens the window (section 6.3.3), and with
    `f0_on_surge` only such a surge updates f0 (section 6.3.4).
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
        closed_form: bool = False,
        adaptive_window: bool = False,
        f0_on_surge: bool = False,
    ) -> None:
        super().__init__()
        self._rate_hz = rate_hz
        self._length = round(window_s * rate_hz)
        self._longest = self._length
        self._closed_form = closed_form
        self._adaptive_window = adaptive_window
        self._surges = _SurgeWatch(f0_window_s) if adaptive_window or f0_on_surge else None
        self._f0_on_surge = f0_on_surge
        self._orders = np.arange(1, harmonics + 1)
        self._hold_samples = round(hold_s * rate_hz)
        self._f0_every_s = f0_every_s and max(1, round(f0_every_s))
        self._ticker = Ticker(rate_hz, 1.0)
        self._history = History(rate_hz, max(window_s, f0_window_s))
        self._amplitudes = [0.0] * harmonics
        self._phasors = [1 + 0j] * harmonics
        self._constant = 0.0
        self._held: Array = np.empty(0)
        self.tune(f0_hz)

    def _step(self, block: Array) -> Array:
        residual = np.zeros(len(block))
        for piece, tick in self._ticker.cut(len(block)):
            joined = np.concatenate([self._history.values[1 - self._length :], block[piece]])
            if len(joined) >= self._length:
                fit = np.correlate(joined, self._taps) if self._closed_form else self._stepped_fit(joined)
                held = self._held[: len(fit)]
                self._held = self._held[len(fit) :]
                fit[: len(held)] = held
                residual[piece.stop - len(fit) : piece.stop] = joined[-len(fit) :] - fit
            self._history.push(block[piece])
            if self._surges and self._history.count > self._longest:
                self._surges.push(residual[piece])
            if tick:
                self._adapt()
        return residual

    @property
    def window_s(self) -> float:
        return self._length / self._rate_hz

    def _adapt(self) -> None:
        surge = self._surges is not None and self._surges.end_second()
        f0_hz = None
        length = self._length
        if self._surges and self._f0_on_surge:
            due = self._surges.unsettled
        else:
            due = bool(self._f0_every_s and self._ticker.ticks % self._f0_every_s == 0)
        if due:
            f0_hz = fundamental_hz(self._history.values, self._rate_hz)
        if self._adaptive_window:
            shortest = round(max(SHORTEST_WINDOW_S, MIN_CYCLES_IN_WINDOW / self.f0_hz) * self._rate_hz)
            length = min(self._longest, shortest if surge else length + round(GROWTH_S * self._rate_hz))
        if f0_hz is not None or length != self._length:
            self._hold()
            self._length = length
            self.tune(f0_hz or self.f0_hz)

    def tune(self, f0_hz: float) -> None:
        """Sets the fundamental, for a caller who knows it."""
        lowest_hz = MIN_CYCLES_IN_WINDOW * self._rate_hz / self._length
        self.f0_hz = max(f0_hz, lowest_hz)
        self._rad_per_sample = 2 * np.pi * self.f0_hz / self._rate_hz * self._orders
        angles = np.outer(np.arange(1 - self._length, 1), self._rad_per_sample)
        basis = np.column_stack([np.cos(angles), -np.sin(angles), np.ones(self._length)])
        self._solver = basis @ np.linalg.inv(basis.T @ basis + RIDGE * np.eye(basis.shape[1]))
        self._taps = self._solver @ basis[-1]

    def _hold(self) -> None:
        """Section 3.3.10: the old fit carries on while the new one converges."""
        if self._history.count >= self._length and not self._closed_form:
            ahead = np.exp(1j * np.outer(np.arange(1, self._hold_samples + 1), self._rad_per_sample))
            self._held = (ahead @ np.multiply(self._amplitudes, self._phasors)).real + self._constant

    def _stepped_fit(self, samples: Array) -> Array:
        """The model at the newest sample of each window, after that sample's step."""
        weights = sliding_window_view(samples, self._length) @ self._solver
        fit = weights[:, -1].copy()
        self._constant = float(fit[-1])
        count = len(self._orders)
        for k in range(count):
            advance = cmath.exp(1j * self._rad_per_sample[k])
            amplitude = self._amplitudes[k]
            phasor = self._phasors[k]
            values = []
            for best in (weights[:, k] + 1j * weights[:, count + k]).tolist():
                phasor *= advance
                aim = best * phasor.conjugate()
                if abs(aim.imag) < abs(amplitude):
                    phasor *= cmath.exp(1j * aim.imag / amplitude)
                    amplitude = aim.real
                elif best:  # near zero amplitude the Jacobian is singular: go straight to the optimum
                    amplitude = abs(best)
                    phasor = best / abs(best)
                else:
                    amplitude = 0.0
                values.append(amplitude * phasor.real)
            self._amplitudes[k] = amplitude
            self._phasors[k] = phasor / abs(phasor)
            fit += values
        return np.asarray(fit)


class _SurgeWatch:
    """Notices when the residual's power rises above its recent best."""

    def __init__(self, settling_s: float) -> None:
        self._settling_s = settling_s
        self._left_s = settling_s
        self._energy = 0.0
        self._seconds: deque[float] = deque(maxlen=SURGE_OVER_S)
        self._least = np.inf

    @property
    def unsettled(self) -> bool:
        """A new breathing rate takes a whole window to show in the ACF."""
        return self._left_s > 0

    def push(self, residual: Array) -> None:
        self._energy += float(residual @ residual)

    def end_second(self) -> bool:
        if self._energy:
            self._seconds.append(self._energy)
        self._energy = 0.0
        self._left_s -= 1
        if len(self._seconds) < SURGE_OVER_S:
            return False
        surge = sum(self._seconds) > SURGE * self._least
        self._least = sum(self._seconds) if surge else min(self._least, sum(self._seconds))
        if surge:
            self._left_s = self._settling_s
        return surge


class BreathingRemover:
    """The canceller for steps of position, which it sums with a leak so that no drift builds up."""

    def __init__(self, rate_hz: float, settings: Canceller | None = None) -> None:
        settings = settings or Canceller()
        self._position = leaky_sum(rate_hz, 0.01)
        self._canceller = HarmonicCanceller(
            rate_hz,
            window_s=settings.window_s,
            harmonics=settings.harmonics,
            f0_every_s=settings.f0_every_s,
            closed_form=settings.fit == "morgan-zierdt",
            adaptive_window=settings.adaptive_window,
            f0_on_surge=settings.f0_update == "residual",
        )

    def process(self, step: Array) -> Array:
        return self._canceller.process(self._position.process(step))
