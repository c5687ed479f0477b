"""Finds the R peaks of a reference ECG. It sees the whole recording, so it need not be causal."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, signal

from vitalradar.errors import InputError
from vitalradar.samples import Array

MIN_RATE_HZ = 60.0
MIN_SECONDS = 5.0
QRS_BAND_HZ = (6.0, 20.0)  # low enough for the wide complex of a ventricular beat
QRS_S = 0.1
REFRACTORY_S = 0.24
T_WAVE_S = 0.4
# Every span of this length holds a beat, down to 27 a minute.
LONGEST_INTERVAL_S = 2.25
MIN_HEIGHT = 0.3
# QRS complexes stand this far above the quiet between them. The peaks of noise do not.
MIN_CONTRAST = 3.0


def r_peaks(ecg: Array, rate_hz: float) -> Array:
    """Times in seconds, for either polarity. Missing samples hold no beats."""
    known = np.isfinite(ecg)
    if rate_hz < MIN_RATE_HZ or known.sum() < MIN_SECONDS * rate_hz:
        raise InputError(f"an ECG needs {MIN_SECONDS:g} s at {MIN_RATE_HZ:g} Hz or more. Check --ecg and --ecg-rate.")
    ecg = np.interp(np.arange(len(ecg)), np.flatnonzero(known), ecg[known] - ecg[known][0])
    qrs = signal.sosfiltfilt(signal.butter(3, QRS_BAND_HZ, "bandpass", fs=rate_hz, output="sos"), ecg)
    strength = np.sqrt(np.abs(ndimage.uniform_filter1d(qrs**2, round(QRS_S * rate_hz))))

    span = round(LONGEST_INTERVAL_S * rate_hz)
    starts = np.arange(0, len(ecg), span)
    heights = ndimage.median_filter(np.maximum.reduceat(strength, starts), 5, mode="mirror")
    quiet = ndimage.median_filter([np.quantile(strength[n : n + span], 0.15) for n in starts], 5, mode="mirror")
    threshold = np.interp(
        np.arange(len(ecg)), starts + span / 2, np.maximum(MIN_HEIGHT * heights, MIN_CONTRAST * quiet)
    )
    peaks, _ = signal.find_peaks(strength * known, height=threshold, distance=REFRACTORY_S * rate_hz)
    if len(peaks) < 3 or np.median(heights) <= 1.5 * MIN_CONTRAST * np.median(quiet):
        raise InputError("it shows no QRS complexes. Name the ECG's column or variable with --ecg.")
    is_t_wave = (np.diff(peaks) < T_WAVE_S * rate_hz) & (strength[peaks[1:]] < 0.5 * strength[peaks[:-1]])
    peaks = peaks[np.concatenate([[True], ~is_t_wave])]

    wide = signal.sosfiltfilt(signal.butter(2, (2, min(40, 0.45 * rate_hz)), "bandpass", fs=rate_hz, output="sos"), ecg)
    reach = round(0.6 * QRS_S * rate_hz)
    around = np.clip(peaks[:, None] + np.arange(-reach, reach + 1), 0, len(ecg) - 1)
    upright = np.median(wide[around].max(axis=1)) >= -np.median(wide[around].min(axis=1))
    tips = (wide[around] if upright else -wide[around]).argmax(axis=1)
    return np.asarray(around[np.arange(len(peaks)), tips] / rate_hz)
