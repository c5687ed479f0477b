"""The two steps of Will's peak picker."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.stages.numerics import local_maxima
from vitalradar.samples import Array


def centre_clip(values: Array, margin: float) -> Array:
    """Eq. 7."""
    return np.where(np.abs(values) > margin, values, 0.0)


def pick_peaks(acf: Array, min_distance: float) -> list[int]:
    """Lag zero, and each maximum that is far enough from the last and at least half as high.

    Height is measured above the greater of the two neighbouring minima (figure 4).
    """
    minima = np.concatenate([local_maxima(-acf), [len(acf) - 1]])
    peaks, last_height = [0], 0.0
    for lag in local_maxima(acf):
        after = int(np.searchsorted(minima, lag))
        height = acf[lag] - max(acf[minima[max(after - 1, 0)]], acf[minima[after]])
        if len(peaks) == 1:
            # Lag zero has a minimum on one side only. The deepest before this peak serves.
            last_height = acf[0] - acf[:lag].min()
            height = max(height, 0.0)
        if height >= last_height / 2 and lag - peaks[-1] >= min_distance:
            peaks.append(int(lag))
            last_height = height
    return peaks
