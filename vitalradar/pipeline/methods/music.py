"""Li's MUSIC for several breathing rates (chapter 5): `--method music`."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.methods.mean_tracking import tracked_mean
from vitalradar.pipeline.methods.trajectories import BREATH_HZ, Trajectories, tallest_peaks
from vitalradar.pipeline.methods.wavelet import heart_reading
from vitalradar.pipeline.observations import STARTING, WEAK, Reading
from vitalradar.pipeline.stages.filters import butterworth
from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array

LAG_RATE_HZ = 3.0
RESOLUTION_HZ = 0.001
# Neighbouring bins say the same, so more of them only cost time.
MAX_BINS = 24


def music_rates_hz(bins: Array, rate_hz: float, people: int, low_pass_hz: float) -> Array:
    """The peaks of the pseudospectrum (eq. 5.11), from a covariance over time lags that all bins share."""
    stride = max(1, int(rate_hz / LAG_RATE_HZ))
    smooth = signal.sosfiltfilt(butterworth(rate_hz, None, low_pass_hz, order=4), bins, axis=0)[::stride]
    lags = len(smooth) // 2
    snapshots = sliding_window_view(smooth, lags, axis=0).reshape(-1, lags)
    noise = np.linalg.eigh(snapshots.T @ snapshots)[1][:, : -2 * people]  # a real sine has two dimensions
    frequencies = np.arange(0, low_pass_hz + 0.01, RESOLUTION_HZ)
    steering = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(lags) * stride / rate_hz))
    pseudospectrum = 1 / (np.sum(np.abs(steering @ noise) ** 2, axis=1) + TINY)
    return np.asarray(frequencies[tallest_peaks(frequencies, pseudospectrum, (BREATH_HZ[0], low_pass_hz))[:people]])


class MusicMethod:
    """It is told that there are `subjects.max` people. A subject gets the rate that is strongest in their bins."""

    def __init__(self, setup: Setup) -> None:
        self._settings = setup.settings.pipeline
        self._people = setup.settings.subjects.max
        self._bins = Trajectories(setup, self._settings.music.window_s, whole_frame=True)

    def push(self, motion: Motion, frames: Frames | None) -> None:
        self._bins.push(motion, frames)

    def read(self) -> tuple[Reading, Reading]:
        if not self._bins.ready:
            return STARTING, STARTING
        bins = self._bins.moving()
        rate_hz = self._bins.rate_hz
        own = self._bins.own
        energy = np.sum(bins**2, axis=0)
        chosen = np.flatnonzero(energy >= self._settings.music.threshold * energy.max())
        chosen = chosen[:: -(-len(chosen) // MAX_BINS)]
        centred = np.column_stack([b - tracked_mean(b, rate_hz, self._settings.wavelet) for b in bins[:, chosen].T])
        rates_hz = music_rates_hz(centred, rate_hz, self._people, self._settings.music.low_pass_hz)
        tones = np.exp(-2j * np.pi * np.outer(rates_hz, np.arange(len(centred)) / rate_hz))
        power = np.abs(tones @ centred) ** 2
        best_bins = power.argmax(axis=1)
        ours = [n for n, best in enumerate(best_bins) if own.start <= chosen[best] < own.stop]
        if not ours:
            return WEAK, WEAK
        rate = max(ours, key=lambda n: power[n].max())
        trajectory = centred[:, best_bins[rate]]
        share = 2 * power[rate].max() / (len(trajectory) * (trajectory @ trajectory) + TINY)
        breath = Reading(60 * float(rates_hz[rate]), min(1.0, float(share)))
        return heart_reading(trajectory, rate_hz, breath, self._settings.wavelet), breath
