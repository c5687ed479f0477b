"""Three more views, from the published stages. They help the template where the breathing is steep."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.detection.heart.levels import Envelopes, GainControl
from vitalradar.pipeline.detection.heart.views import GRID_HZ
from vitalradar.pipeline.stages.canceller import BreathingRemover
from vitalradar.pipeline.stages.clipping import centre_clip
from vitalradar.pipeline.stages.filters import Decimator, Filter, Regridder, butterworth
from vitalradar.pipeline.stages.lattice import LatticeDetector
from vitalradar.pipeline.stages.rls import RlsDetector
from vitalradar.samples import Array
from vitalradar.settings import Canceller

DETECTOR_RATE_HZ = 50.0
ADAPTIVE_VIEWS = 3


class AdaptiveViews:
    """The canceller's residual as Will would clip it, and both adaptive detectors run on it."""

    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, DETECTOR_RATE_HZ)
        rate_hz = self._decimator.rate_hz
        self._remover = BreathingRemover(rate_hz, Canceller(fit="morgan-zierdt"))
        self._pulse_band = Filter(butterworth(rate_hz, 0.7, 2.5))
        self._gain_control = GainControl(rate_hz)
        self._detectors = (RlsDetector(rate_hz), LatticeDetector(rate_hz))
        self._envelopes = Envelopes(rate_hz)
        self._grid = Regridder(rate_hz, GRID_HZ)

    def process(self, step: Array) -> Array:
        residual = self._remover.process(self._decimator.process(step))
        pulse = centre_clip(self._gain_control.process(self._pulse_band.process(residual)), 0.25)
        # The detectors' output spans many decades; its root behaves like a power.
        surprise = np.column_stack([np.sqrt(np.abs(detector.process(residual))) for detector in self._detectors])
        return self._grid.process(np.column_stack([pulse, self._envelopes.process(surprise)[0]]))
