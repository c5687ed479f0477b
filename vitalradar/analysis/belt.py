"""Finds the breaths in a reference belt or air flow. It sees minutes at once, so it need not be causal."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, signal

from vitalradar.errors import InputError
from vitalradar.pipeline.stages.filters import butterworth
from vitalradar.samples import Array

WORK_RATE_HZ, MIN_RATE_HZ, MIN_SECONDS = 20.0, 4.0, 20.0
BREATHING_HZ = (0.07, 1.6)
HARMONICS = 2.5  # of the strongest rhythm are kept. The pulse lies above them
# A breath has this share of the usual depth, which is a high percentile so that apneas do not lower it.
MIN_SHARE, USUAL_PERCENTILE, USUAL_OVER_S, REACH_S = 0.3, 70, 180, 6


def breath_peaks(belt: Array, rate_hz: float) -> Array:
    """Times in seconds. Missing samples hold no breaths."""
    known = np.isfinite(belt)
    if rate_hz < MIN_RATE_HZ or known.sum() < MIN_SECONDS * rate_hz:
        raise InputError(f"a belt needs {MIN_SECONDS:g} s at {MIN_RATE_HZ:g} Hz or more. Check --belt.")
    belt = np.interp(np.arange(len(belt)), np.flatnonzero(known), belt[known] - belt[known][0])
    factor = max(1, int(rate_hz / WORK_RATE_HZ))
    belt, rate_hz = ndimage.uniform_filter1d(belt, factor)[::factor], rate_hz / factor

    wide = _band(belt, BREATHING_HZ, rate_hz)
    limit = np.quantile(np.abs(wide), 0.9)  # or one movement would decide the rhythm
    hz, power = signal.periodogram(np.clip(wide, -limit, limit), rate_hz)
    middle_hz = hz[np.searchsorted(np.cumsum(power), power.sum() / 2)]
    chest = _band(belt, (BREATHING_HZ[0], min(max(HARMONICS * middle_hz, 0.6), 0.45 * rate_hz)), rate_hz)

    reach = round(REACH_S * rate_hz)
    swing = (ndimage.maximum_filter1d(chest, reach) - ndimage.minimum_filter1d(chest, reach))[::reach]
    usual = ndimage.percentile_filter(swing, USUAL_PERCENTILE, min(len(swing), USUAL_OVER_S // REACH_S))
    peaks, _ = signal.find_peaks(chest, prominence=MIN_SHARE * usual.repeat(reach)[: len(chest)], wlen=3 * reach)
    peaks = peaks[known[peaks * factor]]
    if len(peaks) < 3:
        raise InputError("it shows no breaths. Name the belt's channel or column with --belt.")
    return np.asarray(peaks / rate_hz)


def _band(values: Array, band_hz: tuple[float, float], rate_hz: float) -> Array:
    return np.asarray(signal.sosfiltfilt(butterworth(rate_hz, *band_hz, order=3), values))
