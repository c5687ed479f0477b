"""Sharifahmadian and Ahmadian's adaptive band-pass, chosen by principal components: `--method pca`."""

from __future__ import annotations

import numpy as np
from scipy import signal

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.methods.trajectories import BREATH_HZ, Trajectories, peak_reading, spectrum, tallest_peaks
from vitalradar.pipeline.observations import STARTING, WEAK, Reading
from vitalradar.pipeline.stages.filters import butterworth
from vitalradar.samples import Array

TOP_HZ = 4.1
HEART_FROM_HZ = 1.0
BREATHING_HZ = (BREATH_HZ[0], 2.2)
CLEAR_OF_BREATHING_HZ = 0.15
FIRST_CLASS_HZ = 0.5
CANDIDATES = 3
# The paper's two bandwidths. It takes the narrower where the candidates scatter more.
WIDE_HZ = 0.6
NARROW_HZ = 0.5
BREATH_OUTLIER = 0.2


def fastest_heart_hz(age: float) -> float:
    return (205.8 - 0.685 * age) / 60  # eq. 3


def class_centres_hz(age: float, bandwidth_hz: float) -> Array:
    return FIRST_CLASS_HZ + bandwidth_hz * np.arange(round(fastest_heart_hz(age) / bandwidth_hz))


def nearest_class(features: Array, weights: Array, centres_hz: Array) -> int:
    """`features` has a row of breathing rates and one of heart rates. Each column votes with its weight.

    A class's prototype is its centre, at the breathing rate seen. Only the first principal
    component is kept, since a mere rotation would change no distance.
    """
    component = np.linalg.eigh(features @ features.T)[1][:, -1]  # eq. 1
    prototypes = np.array([np.full(len(centres_hz), np.median(features[0])), centres_hz])
    distances = np.abs((component @ features)[:, None] - component @ prototypes)  # eq. 2
    return int(np.bincount(distances.argmin(axis=1), weights).argmax())


class PcaMethod:
    def __init__(self, setup: Setup) -> None:
        self._settings = setup.settings.pipeline.pca
        self._bins = Trajectories(setup, self._settings.window_s)

    def push(self, motion: Motion, frames: Frames | None) -> None:
        self._bins.push(motion, frames)

    def read(self) -> tuple[Reading, Reading]:
        if not self._bins.ready:
            return STARTING, STARTING
        rate_hz = self._bins.rate_hz
        bins = signal.sosfiltfilt(butterworth(rate_hz, None, TOP_HZ, 6), self._bins.strongest(self._settings.bins), 0)
        frequencies, power = spectrum(bins, rate_hz)
        breath = peak_reading(frequencies, power.sum(axis=1), BREATHING_HZ)
        if breath.per_minute is None:
            return WEAK, breath
        above_hz = breath.per_minute / 60 + CLEAR_OF_BREATHING_HZ
        candidates = self._candidates(bins, power, max(HEART_FROM_HZ, above_hz))
        kept = (np.abs(60 * candidates[0] / breath.per_minute - 1) < BREATH_OUTLIER) & (
            candidates[1] <= fastest_heart_hz(self._settings.age)
        )
        if not kept.any():
            return WEAK, breath
        features = candidates[:2, kept]
        weights = candidates[2, kept]
        bandwidth_hz = self._settings.bandwidth_hz or (NARROW_HZ if features[1].std() > WIDE_HZ / 2 else WIDE_HZ)
        centres_hz = class_centres_hz(self._settings.age, bandwidth_hz)
        centre_hz = float(centres_hz[nearest_class(features, weights, centres_hz)])
        band_hz = (max(centre_hz - bandwidth_hz / 2, above_hz), centre_hz + bandwidth_hz / 2)
        if band_hz[0] >= band_hz[1]:
            return WEAK, breath
        pulse_power = self._band_power(bins, band_hz).sum(axis=1)
        # Judged against the whole range of heart rates, since one peak fills much of a class.
        return peak_reading(frequencies, pulse_power, (band_hz[0] - bandwidth_hz / 10, TOP_HZ)), breath

    def _band_power(self, bins: Array, band_hz: tuple[float, float]) -> Array:
        rate_hz = self._bins.rate_hz
        return spectrum(signal.sosfiltfilt(butterworth(rate_hz, *band_hz, order=4), bins, axis=0), rate_hz)[1]

    def _candidates(self, bins: Array, power: Array, low_hz: float) -> Array:
        """Rows of breathing rate, heart rate and the latter's power, with three columns for each bin."""
        frequencies = spectrum(bins[:, 0], self._bins.rate_hz)[0]
        pulse_power = self._band_power(bins, (low_hz, TOP_HZ))
        found = [
            (frequencies[breath], frequencies[heart], pulse[heart])
            for whole, pulse in zip(power.T, pulse_power.T, strict=True)
            for breath in tallest_peaks(frequencies, whole, BREATHING_HZ)[:1]
            for heart in tallest_peaks(frequencies, pulse, (low_hz, TOP_HZ))[:CANDIDATES]
        ]
        return np.reshape(found, (-1, 3)).T
