"""What the spectral methods share: a window of range bins over slow time, and the peaks of a spectrum."""

from __future__ import annotations

import numpy as np
from scipy import signal

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.observations import WEAK, Reading
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator, leaky_sum
from vitalradar.pipeline.stages.numerics import TINY, local_maxima, peak_offset
from vitalradar.samples import Array

RATE_HZ = 12.0
MIN_WINDOW_S = 15.0
RESOLUTION_HZ = 0.005
BREATH_HZ = (4 / 60, 0.7)
HEART_HZ = (0.7, 4.0)
PEAK_WIDTH_HZ = 0.1
# The papers always answer. Noise alone seldom stands this far above the middle of its band.
OVER_MEDIAN = 10.0


class Trajectories:
    """The person's range bins, or with `whole_frame` all. A stream without range has one: the chest's position."""

    def __init__(self, setup: Setup, window_s: float, *, whole_frame: bool = False) -> None:
        self._of_frames = setup.stream.kind == "frames"
        self._whole_frame = whole_frame
        self._position = leaky_sum(setup.rate_hz, 0.01)
        self._decimator = Decimator(setup.stream.rate_hz if self._of_frames else setup.rate_hz, RATE_HZ)
        self.rate_hz = self._decimator.rate_hz
        self._history = History(self.rate_hz, window_s)
        self.own = slice(0)

    @property
    def ready(self) -> bool:
        return self._history.full or self._history.seconds >= MIN_WINDOW_S

    def push(self, motion: Motion, frames: Frames | None) -> None:
        if not self._of_frames:
            self._history.push(self._decimator.process(self._position.process(motion.step))[:, None])
        elif frames is not None:
            self.own = frames.own
            self._history.push(self._decimator.process(frames.rows if self._whole_frame else frames.rows[:, self.own]))

    def moving(self) -> Array:
        """Less the mean frame, as real columns: a complex bin is seen along the line on which it moves most."""
        bins = self._history.values - self._history.values.mean(axis=0)
        if np.iscomplexobj(bins):
            bins = (bins * np.exp(-0.5j * np.angle(np.sum(bins**2, axis=0)))).real
        return np.asarray(bins)

    def strongest(self, count: int = 1) -> Array:
        bins = self.moving()
        return bins[:, np.argsort(-np.sum(bins**2, axis=0))[:count]]


def spectrum(values: Array, rate_hz: float, segment_s: float | None = None) -> tuple[Array, Array]:
    """Frequencies, and the power down each column: of one Hann window, or with `segment_s` by Welch's method."""
    length = min(len(values), round(segment_s * rate_hz)) if segment_s else len(values)
    size = max(length, round(rate_hz / RESOLUTION_HZ))
    # Reversed, so that what is left over by the segments is the oldest part and not the newest.
    frequencies, power = signal.welch(values[::-1], rate_hz, "hann", length, nfft=size, axis=0)
    return frequencies, power


def tallest_peaks(frequencies: Array, power: Array, band_hz: tuple[float, float]) -> Array:
    peaks = local_maxima(power)
    peaks = peaks[(frequencies[peaks] >= band_hz[0]) & (frequencies[peaks] <= band_hz[1])]
    return np.asarray(peaks[np.argsort(-power[peaks])])


def peak_reading(frequencies: Array, power: Array, band_hz: tuple[float, float]) -> Reading:
    """The tallest peak in the band. Its confidence is its share of the band's power."""
    peaks = tallest_peaks(frequencies, power, band_hz)
    band = (frequencies >= band_hz[0]) & (frequencies <= band_hz[1])
    if not len(peaks) or power[top := peaks[0]] < OVER_MEDIAN * np.median(power[band]):
        return WEAK
    hz = float((top + peak_offset(*power[top - 1 : top + 2])) * frequencies[1])
    near = np.abs(frequencies - hz) < PEAK_WIDTH_HZ
    return Reading(60 * hz, float(power[band & near].sum() / (power[band].sum() + TINY)))
