"""The published stages' part in the model: a pulse without breathing or a machine's tone, and where it surprises."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.canceller import HarmonicCanceller
from vitalradar.pipeline.stages.clipping import centre_clip
from vitalradar.pipeline.stages.lattice import LatticeDetector
from vitalradar.pipeline.stages.numerics import TINY, hann, mean_of, peak_offset
from vitalradar.samples import Array

FIT_S = 4
SPECTRUM_S = 8
TUNED_EVERY_S = 4
FFT_SIZE = 1024
RHYTHMS = slice(3, 246)  # the bins from 0.15 to 12 Hz
CLIPPED_BELOW = 0.4  # Will's share of the largest value, which in a levelled view is one


class RhythmRemover:
    """The harmonic canceller, tuned to the chest's strongest rhythm. That is the breathing, or a machine.

    It may also be a steady heart, so the other views keep what this one loses.
    """

    def __init__(self) -> None:
        self._canceller = HarmonicCanceller(GRID_HZ, window_s=FIT_S, f0_window_s=0, f0_every_s=None, closed_form=True)
        self._speeds = History(GRID_HZ, SPECTRUM_S)

    def process(self, pulse: Array, speed: Array) -> Array:
        """Call with each second."""
        self._speeds.push(speed)
        if self._speeds.count % (TUNED_EVERY_S * GRID_HZ) == 0:
            self._canceller.tune(_strongest_hz(self._speeds.values))
        return self._canceller.process(pulse)


def _strongest_hz(speeds: Array) -> float:
    sizes = np.abs(np.fft.rfft((speeds - mean_of(speeds)) * hann(len(speeds)), FFT_SIZE))
    peak = RHYTHMS.start + int(sizes[RHYTHMS].argmax())
    return float(peak + peak_offset(*np.log(sizes[peak - 1 : peak + 2] + TINY))) * GRID_HZ / FFT_SIZE


class Sharpener:
    """Makes spikes of the beats in the canceller's residual, for their autocorrelation."""

    def __init__(self) -> None:
        self._lattice = LatticeDetector(GRID_HZ)

    def process(self, residual: Array, levelled: Array) -> tuple[Array, Array]:
        """Gives the residual with its centre clipped, and the lattice's surprise, which spans many decades."""
        surprise = np.tanh(4 * np.sqrt(np.abs(self._lattice.process(residual))))
        return centre_clip(levelled, CLIPPED_BELOW), surprise
