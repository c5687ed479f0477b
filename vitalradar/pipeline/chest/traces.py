"""Breathing and heart traces for display."""

from __future__ import annotations

import numpy as np

from vitalradar.events import Waveform
from vitalradar.pipeline.stages.filters import Filter, Regridder, butterworth, leaky_sum
from vitalradar.samples import Array

TRACE_HZ = 25.0


class Traces:
    def __init__(self, rate_hz: float, unit: str | None) -> None:
        self._unit = unit
        self._mm_per_step: float | None = None
        self._rate_hz = rate_hz
        self._grid = Regridder(rate_hz, TRACE_HZ)
        self._begin()

    def _begin(self) -> None:
        rate_hz = self._rate_hz
        self._position = leaky_sum(rate_hz, 0.02)
        self._breath = Filter(butterworth(rate_hz, None, min(1.2, 0.45 * rate_hz)))
        self._heart = Filter(butterworth(rate_hz, min(1.5, 0.2 * rate_hz), min(8.0, 0.45 * rate_hz), order=3))

    def process(self, step: Array, mm_per_step: float | None, t: float) -> list[Waveform]:
        """While the scale is lost the last one is kept, so that the traces make no jump, but no unit is claimed."""
        if mm_per_step and not self._mm_per_step:
            self._begin()
        self._mm_per_step = mm_per_step or self._mm_per_step
        position = self._position.process(step * (self._mm_per_step or 1))
        traces = np.column_stack([self._breath.process(position), self._heart.process(position)])
        traces = self._grid.process(traces)
        if not len(traces):
            return []
        breath, heart = ([float(f"{value:.4g}") for value in trace] for trace in traces.T.tolist())
        unit = "mm" if mm_per_step else self._unit
        return [Waveform(t=round(t, 3), rate_hz=TRACE_HZ, unit=unit, breath=breath, heart=heart)]
