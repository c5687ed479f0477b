"""Breathing and heart traces for display."""

from __future__ import annotations

import numpy as np

from vitalradar.events import Waveform
from vitalradar.pipeline.filters import Filter, Regridder, butterworth, leaky_sum
from vitalradar.samples import Array

TRACE_HZ = 25.0


class Traces:
    def __init__(self, rate_hz: float, unit: str | None) -> None:
        self._unit = unit
        self._position = leaky_sum(rate_hz, 0.02)
        self._breath = Filter(butterworth(rate_hz, None, min(1.2, 0.45 * rate_hz)))
        self._heart = Filter(butterworth(rate_hz, min(1.5, 0.2 * rate_hz), min(8.0, 0.45 * rate_hz), order=3))
        self._grid = Regridder(rate_hz, TRACE_HZ)

    def process(self, step: Array, t: float) -> list[Waveform]:
        position = self._position.process(step)
        traces = np.column_stack([self._breath.process(position), self._heart.process(position)])
        traces = self._grid.process(traces)
        if not len(traces):
            return []
        breath, heart = ([float(f"{value:.4g}") for value in trace] for trace in traces.T.tolist())
        return [Waveform(t=round(t, 3), rate_hz=TRACE_HZ, unit=self._unit, breath=breath, heart=heart)]
