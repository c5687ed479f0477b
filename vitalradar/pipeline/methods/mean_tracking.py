"""Li's two ways to follow the drifting mean of a trajectory (section 3.2)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vitalradar.samples import Array
from vitalradar.settings import Wavelet

FIT_EVERY_S = 0.25
# The inverse of the matrix that states 4ac − b² = 1 (eq. 3.5).
INVERSE_CONSTRAINT = np.array([[0, 0, 0.5], [0, -1, 0], [0.5, 0, 0]])


def tracked_mean(values: Array, rate_hz: float, settings: Wavelet) -> Array:
    """From windows centred on each moment. The record's two ends keep the mean of the nearest window."""
    length = round(settings.mean_window_s * rate_hz)
    stride = max(1, round(FIT_EVERY_S * rate_hz))
    delay = max(1, round(settings.delay_s * rate_hz)) if settings.mean == "ellipse" else 0
    now = sliding_window_view(values[delay:], length)[::stride]
    means = now.mean(axis=1)
    if settings.mean == "ellipse":
        means = _ellipse_centres(now, sliding_window_view(values[:-delay], length)[::stride])
    middles = stride * np.arange(len(now)) + (delay + length - 1) / 2
    return np.asarray(np.interp(np.arange(len(values)), middles, means))


def _ellipse_centres(now: Array, earlier: Array) -> Array:
    """Fitzgibbon's direct fit of each row, with the linear terms eliminated first, which is the stable form."""
    mean = now.mean(axis=1, keepdims=True)
    size = now.std(axis=1, keepdims=True) + 1e-150
    x = (now - mean) / size
    y = np.clip(earlier - mean, -1e3 * size, 1e3 * size) / size
    quadratic = np.stack([x * x, x * y, y * y], axis=2)
    linear = np.stack([x, y, np.ones_like(x)], axis=2)
    to_linear = -np.linalg.pinv(linear) @ quadratic
    vectors = np.linalg.eig(INVERSE_CONSTRAINT @ quadratic.mT @ (quadratic + linear @ to_linear))[1].real
    elliptic = (4 * vectors[:, 0] * vectors[:, 2] - vectors[:, 1] ** 2).argmax(axis=1)
    conics = vectors[np.arange(len(vectors)), :, elliptic]
    a, b, c = conics.T
    d, e, _ = (to_linear @ conics[..., None])[..., 0].T
    discriminant = np.minimum(b * b - 4 * a * c, -1e-12)
    centres = ((2 * c * d - b * e) + (2 * a * e - b * d)) / (2 * discriminant)  # eq. 3.13 and 3.14
    # A still chest draws no ellipse, and the fit's centre then lies anywhere.
    plausible = (centres > x.min(axis=1)) & (centres < x.max(axis=1))
    return np.asarray(mean[:, 0] + size[:, 0] * centres * plausible)
