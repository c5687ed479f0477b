"""Li's mean tracking, Morlet filter and Welch spectrum (chapters 3 and 4): `--method wavelet`."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.methods.mean_tracking import tracked_mean
from vitalradar.pipeline.methods.trajectories import BREATH_HZ, HEART_HZ, Trajectories, peak_reading, spectrum
from vitalradar.pipeline.observations import STARTING, WEAK, Reading
from vitalradar.samples import Array
from vitalradar.settings import Wavelet

OMEGA_0 = 6.0
FOURIER_FACTOR = 0.9709  # the frequency of a scale of one second
SCALES_S = FOURIER_FACTOR / np.geomspace(0.2, 8, 400)
LEAKAGE_HZ = 0.15
THIRD_HARMONIC_HZ = 0.1


def scale_gains(breath_hz: float, damping: float) -> Array:
    """What the coefficients of each of `SCALES_S` are multiplied by (eq. 4.9 to 4.11)."""
    hz = FOURIER_FACTOR / SCALES_S
    kept = (hz > 2 * breath_hz + LEAKAGE_HZ) & (hz <= HEART_HZ[1])
    return np.asarray(kept * np.where(np.abs(hz - 3 * breath_hz) <= THIRD_HARMONIC_HZ, damping, 1.0))


def morlet_filter(values: Array, rate_hz: float, gains: Array, beta: float) -> Array:
    """The transform, a gain per scale and the inverse are all linear and shift-invariant, and so one filter."""
    size = 2 * len(values)
    omega = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate_hz)
    power = np.exp(-beta * (np.outer(omega, SCALES_S) - OMEGA_0) ** 2)  # of eq. 4.8
    response = power @ gains / np.maximum(power.sum(axis=1), 1e-9)
    return np.fft.irfft(np.fft.rfft(values, size) * response, size)[: len(values)]


def heart_reading(centred: Array, rate_hz: float, breath: Reading, settings: Wavelet) -> Reading:
    if breath.per_minute is None:
        return WEAK
    breath_hz = breath.per_minute / 60
    pulse = morlet_filter(centred, rate_hz, scale_gains(breath_hz, settings.damping), settings.beta)
    return peak_reading(*spectrum(pulse, rate_hz, settings.segment_s), HEART_HZ)


class WaveletMethod:
    def __init__(self, setup: Setup) -> None:
        self._settings = setup.settings.pipeline.wavelet
        self._bins = Trajectories(setup, self._settings.window_s)

    def push(self, motion: Motion, frames: Frames | None) -> None:
        self._bins.push(motion, frames)

    def read(self) -> tuple[Reading, Reading]:
        if not self._bins.ready:
            return STARTING, STARTING
        trajectory = self._bins.strongest()[:, 0]
        rate_hz = self._bins.rate_hz
        centred = trajectory - tracked_mean(trajectory, rate_hz, self._settings)
        breath = peak_reading(*spectrum(centred, rate_hz), BREATH_HZ)
        return heart_reading(centred, rate_hz, breath, self._settings), breath
