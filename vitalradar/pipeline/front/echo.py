"""Finds the person in the frames of an impulse radar, and turns their echo into one I/Q signal."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, signal

from vitalradar.pipeline.blocks import TINY, Decimator, History
from vitalradar.samples import Array, Stream

SLOW_RATE_HZ = 5.0
MEMORY_S = 12.0
MIN_MEMORY_S = 2.0
# A chest's echo is about this deep to either side. Without a range axis, this share of the frame is taken.
HALF_ECHO_M = 0.15
HALF_ECHO_SHARE = 0.05
OVER_NOISE = 4.0
# The weights stay, and so the signal has no seam, while they catch this share of what the best would.
GOOD_ENOUGH = 0.5


class EchoTracker:
    """Static clutter needs no filter here: it only shifts the centre of the ellipse that is fitted next."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._decimator = Decimator(stream.rate_hz, SLOW_RATE_HZ)
        self._slow = History(self._decimator.rate_hz, MEMORY_S)
        self._weights: Array | None = None
        self.range_m: float | None = None

    def process(self, frames: Array) -> Array:
        """Zero until somebody is found."""
        self._slow.push(self._decimator.process(frames))
        if self._weights is None:
            return np.zeros(len(frames), complex)
        return np.asarray((frames * self._weights.conj()).sum(axis=1))

    def look_again(self) -> bool:
        """Call once a second. True if the signal now comes from another echo."""
        if self._slow.seconds < MIN_MEMORY_S:
            return False
        changes = np.diff(self._slow.values, axis=0)
        changes = changes if np.iscomplexobj(changes) else signal.hilbert(changes, axis=1)
        bins, spacing_m = changes.shape[1], self._stream.bin_spacing_m
        half = max(1, round(HALF_ECHO_M / spacing_m if spacing_m else HALF_ECHO_SHARE * bins))
        # Breathing goes on all the time, so the median sees it and overlooks somebody walking past.
        power = ndimage.uniform_filter1d(np.abs(changes) ** 2, max(1, half // 2), axis=1)
        motion = np.median(ndimage.uniform_filter1d(power, round(self._decimator.rate_hz), axis=0), axis=0)
        peak = int(motion.argmax())
        if motion[peak] <= OVER_NOISE * np.quantile(motion, 0.25):
            return False  # a still chest stays where it was

        near = slice(max(0, peak - half), peak + half + 1)
        steady = changes / np.sqrt(np.maximum(power[:, peak], motion[peak]) + TINY)[:, None]
        best = np.zeros(bins, complex)
        best[near] = np.linalg.svd(steady[:, near], full_matrices=False)[2][0]
        caught_by_best = np.sum(np.abs(steady @ best.conj()) ** 2)
        if (
            self._weights is not None
            and np.sum(np.abs(steady @ self._weights.conj()) ** 2) > GOOD_ENOUGH * caught_by_best
        ):
            return False
        self._weights = best
        if spacing_m:
            self.range_m = round(
                (self._stream.first_bin_m or 0) + spacing_m * float(np.abs(best) ** 2 @ np.arange(bins)), 2
            )
        return True
