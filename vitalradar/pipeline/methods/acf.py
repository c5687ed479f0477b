"""Will's centre-clipped autocorrelation (section III): `--method acf`."""

from __future__ import annotations

import numpy as np
from scipy import signal

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.observations import STARTING, WEAK, Reading
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.clipping import clipped_acf, pick_peaks
from vitalradar.pipeline.stages.filters import butterworth
from vitalradar.pipeline.stages.numerics import peak_offset
from vitalradar.samples import Array

BAND_HZ = (0.7, 2.5)
MIN_PEAK_DISTANCE_S = 1 / BAND_HZ[1]
# The paper always answers. Peak distances that spread more than this share are no rhythm.
MAX_SPREAD = 0.2


class AcfMethod:
    """`peak_amplitude` is the paper's a_max. It suits one set-up, so by default the window gives it."""

    def __init__(self, setup: Setup) -> None:
        self._rate_hz = setup.rate_hz
        self._settings = setup.settings.pipeline.acf
        self._steps = History(self._rate_hz, self._settings.window_s)
        self._band = butterworth(self._rate_hz, *BAND_HZ, order=4)
        self.acf: Array = np.empty(0)  # these two are of the last reading
        self.lags: Array = np.empty(0)

    def push(self, motion: Motion, frames: Frames | None) -> None:
        self._steps.push(motion.step)

    def read(self) -> tuple[Reading, None]:
        return self._heart() if self._steps.full else STARTING, None

    def _heart(self) -> Reading:
        position = np.cumsum(self._steps.values)
        pulse = signal.sosfiltfilt(self._band, position, padlen=len(position) - 1)
        acf = clipped_acf(pulse, self._settings.clipping, self._settings.peak_amplitude)
        lags = np.array(pick_peaks(acf, MIN_PEAK_DISTANCE_S * self._rate_hz)[1 : self._settings.distances + 1], int)
        self.acf = acf
        self.lags = lags
        if len(lags) < 2:
            return WEAK
        distances = np.diff(lags + peak_offset(acf[lags - 1], acf[lags], acf[lags + 1]), prepend=0)
        if np.ptp(distances) > MAX_SPREAD * distances.mean():
            return WEAK
        return Reading(float(60 * self._rate_hz / distances.mean()), float(np.clip(acf[lags[0]], 0, 1)))
