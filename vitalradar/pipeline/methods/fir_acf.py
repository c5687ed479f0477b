"""Kvalvaag's FIR separation and autocorrelation (sections 3.2 and 3.4): `--method fir-acf`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import signal

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.observations import STARTING, WEAK, Reading
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator
from vitalradar.pipeline.stages.numerics import TINY, lagged_products, peak_offset
from vitalradar.samples import Array
from vitalradar.settings import FirAcf

PAPER_RATE_HZ = 100.0
LOW_PASS_S = 0.2
FIRST_GUESS_S = 1.0
FIRST_STEP_S = 0.2
INTERVAL_S = (0.25, 2.0)
# The thesis always answers. A lower peak than this is no rhythm.
MIN_CORRELATION = 0.3


def separating_taps(rate_hz: float, settings: FirAcf) -> Array:
    """The Kaiser high-pass and the short low-pass in one. At 100 Hz they are of order 400 and 20."""
    high_taps, low_taps = (2 * round(seconds * rate_hz / 2) + 1 for seconds in (settings.filter_s, LOW_PASS_S))
    high = signal.firwin(high_taps, settings.corner_hz, window=("kaiser", settings.beta), pass_zero=False, fs=rate_hz)
    return np.convolve(high, signal.firwin(low_taps, min(settings.low_pass_hz, 0.45 * rate_hz), fs=rate_hz))


def hooke_jeeves(height: Callable[[int], float], start: int, step: int) -> int:
    """Algorithm 3.1: climbs to the nearest peak, and halves the step where neither side is higher."""
    while step:
        best = max((start, start - step, start + step), key=height)
        step = step // 2 if best == start else step
        start = best
    return start


def first_peak(acf: Array, guess: int, step: int) -> int | None:
    """Algorithm 3.2: try ever longer guesses until one leaves lag zero, then halve while that finds a new peak."""

    def climb(start: int) -> int:
        return hooke_jeeves(lambda lag: acf[lag] if 0 <= lag < len(acf) else -np.inf, start, step)

    lag = next((peak for start in range(guess, len(acf), guess) if (peak := climb(start)) > step), None)
    # The thesis takes any peak at half the lag. One below zero is only a ripple of the trough.
    while lag is not None and step < (shorter := climb(lag // 2)) < 0.95 * lag and acf[shorter] > 0:
        lag = shorter
    return lag


class FirAcfMethod:
    def __init__(self, setup: Setup) -> None:
        settings = setup.settings.pipeline.fir_acf
        self._decimator = Decimator(setup.rate_hz, PAPER_RATE_HZ)
        self._rate_hz = self._decimator.rate_hz
        self._taps = separating_taps(self._rate_hz, settings)
        self._steps = History(self._rate_hz, settings.window_s + len(self._taps) / self._rate_hz)

    def push(self, motion: Motion, frames: Frames | None) -> None:
        self._steps.push(self._decimator.process(motion.step))

    def read(self) -> tuple[Reading, None]:
        return self._heart() if self._steps.full else STARTING, None

    def _heart(self) -> Reading:
        pulse = signal.fftconvolve(np.cumsum(self._steps.values), self._taps, "valid")
        acf = lagged_products((pulse - pulse.mean()) * np.hanning(len(pulse))) / np.arange(len(pulse), 0, -1)
        acf = acf[: len(acf) // 2] / (acf[0] + TINY)
        lag = first_peak(acf, round(FIRST_GUESS_S * self._rate_hz), round(FIRST_STEP_S * self._rate_hz))
        if lag is None or lag == len(acf) - 1 or acf[lag] < MIN_CORRELATION:
            return WEAK
        interval_s = float(lag + peak_offset(*acf[lag - 1 : lag + 2])) / self._rate_hz
        return (
            Reading(60 / interval_s, min(1.0, float(acf[lag]))) if INTERVAL_S[0] < interval_s < INTERVAL_S[1] else WEAK
        )
