"""The steps of Will's peak picker."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.numerics import TINY, lagged_products, local_maxima
from vitalradar.samples import Array, is_known


def centre_clip(values: Array, margin: float) -> Array:
    """Eq. 7. A lost sample becomes zero."""
    return np.where(is_known(values) & (np.abs(values) > margin), values, 0.0)


def clipped_acf(values: Array, clipping: float, amplitude: float | None = None) -> Array:
    """By lag, and one at lag zero unless nothing is left. `clipping` is a share of the amplitude."""
    # The very largest values may be a jolt, or a filter's ringing.
    amplitude = amplitude or float(np.quantile(np.abs(values), 0.95))
    acf = lagged_products(centre_clip(values, clipping * amplitude))
    acf[np.abs(acf) < 1e-9 * acf[0]] = 0  # rounding would make peaks where the clipped signal has none
    return np.asarray(acf / (acf[0] + TINY))


class Autocorrelation:
    """Each block gives the centre-clipped ACF of the newest `window_s`. A lost sample adds nothing to it."""

    def __init__(self, rate_hz: float, *, window_s: float = 8.0, clipping: float = 0.4) -> None:
        self._window = History(rate_hz, window_s)
        self._clipping = clipping

    def process(self, block: Array) -> Array:
        self._window.push(centre_clip(np.asarray(block), 0))
        return clipped_acf(self._window.values, self._clipping) if self._window.count else np.zeros(0)


def pick_peaks(acf: Array, min_distance: float) -> list[int]:
    """Lag zero, and each maximum that is far enough from the last and at least half as high.

    Height is measured above the greater of the two neighbouring minima (figure 4).
    """
    acf = centre_clip(acf, 0)
    minima = np.concatenate([local_maxima(-acf), [len(acf) - 1]])
    peaks = [0]
    last_height = 0.0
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
