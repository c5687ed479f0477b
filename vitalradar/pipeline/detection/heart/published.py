"""The published stages as evidence: the canceller's residual as Will would clip it, and both adaptive detectors."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.detection.heart.levels import Envelopes, GainControl
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.canceller import BreathingRemover
from vitalradar.pipeline.stages.clipping import centre_clip
from vitalradar.pipeline.stages.filters import Filter, butterworth
from vitalradar.pipeline.stages.lattice import LatticeDetector
from vitalradar.pipeline.stages.numerics import lagged_products
from vitalradar.pipeline.stages.rls import RlsDetector
from vitalradar.samples import Array
from vitalradar.settings import Canceller

PUBLISHED_VIEWS = 3


class PublishedStages:
    def __init__(self, rate_hz: float) -> None:
        self._remover = BreathingRemover(rate_hz, Canceller(fit="morgan-zierdt"))
        self._pulse_band, self._gain_control = Filter(butterworth(rate_hz, 0.7, 2.5)), GainControl(rate_hz)
        self._detectors, self._envelopes = (RlsDetector(rate_hz), LatticeDetector(rate_hz)), Envelopes(rate_hz)
        self._views = History(rate_hz, HEART_RATE_WINDOW_S)

    def autocorrelations(self, steps: Array) -> Array:
        """Of the rate's window up to the end of these steps: a row for each lag, and a column for each stage."""
        residual = self._remover.process(steps)
        pulse = centre_clip(self._gain_control.process(self._pulse_band.process(residual)), 0.25)
        # The detectors' output spans many decades; its root behaves like a power.
        surprise = np.column_stack([np.sqrt(np.abs(detector.process(residual))) for detector in self._detectors])
        self._views.push(np.column_stack([pulse, self._envelopes.rises(self._envelopes.log_power(surprise))]))
        products = lagged_products(self._views.values)
        return np.asarray(products / (products[0] + 1e-3 * len(products)))
