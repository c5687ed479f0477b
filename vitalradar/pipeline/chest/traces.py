"""Breathing and heart traces for display."""

from __future__ import annotations

import math

import numpy as np
from scipy import signal

from vitalradar.events import Waveform
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Filter, Regridder, butterworth, leaky_sum
from vitalradar.pipeline.stages.numerics import median
from vitalradar.samples import Array

TRACE_HZ = 25.0
STRENGTH_S = 8
NOISE_BAND_HZ = 10


class Traces:
    def __init__(self, rate_hz: float, unit: str | None) -> None:
        self._unit = unit
        self._mm_per_step: float | None = None
        self._rate_hz = rate_hz
        self._grid = Regridder(rate_hz, TRACE_HZ)
        self._steps = History(rate_hz, STRENGTH_S)
        self._begin()

    @property
    def strength_db(self) -> float | None:
        """The chest's motion over the noise in the band of a pulse."""
        if not self._steps.full:
            return None
        # A body is smooth from sample to sample. The fourth difference of white noise is √70 times as large as it.
        noise = median(np.abs(np.diff(self._steps.values, 3))) / 0.6745 / 70**0.5
        noise *= min(1, 2 * NOISE_BAND_HZ / self._rate_hz) ** 0.5
        motion = float(np.std(signal.detrend(np.cumsum(self._steps.values))))
        return round(20 * math.log10(motion / noise), 1) if noise and motion else None

    def _begin(self) -> None:
        rate_hz = self._rate_hz
        self._position = leaky_sum(rate_hz, 0.02)
        self._breath = Filter(butterworth(rate_hz, None, min(1.2, 0.45 * rate_hz)))
        self._chest = Filter(butterworth(rate_hz, None, 0.4 * min(TRACE_HZ, rate_hz), order=4))
        self._heart = Filter(butterworth(rate_hz, min(1.5, 0.2 * rate_hz), min(8.0, 0.45 * rate_hz), order=3))

    def process(self, step: Array, mm_per_step: float | None, t: float) -> list[Waveform]:
        """While the scale is lost the last one is kept, so that the traces make no jump, but no unit is claimed."""
        self._steps.push(step)
        if mm_per_step and not self._mm_per_step:
            self._begin()
        self._mm_per_step = mm_per_step or self._mm_per_step
        position = self._position.process(step * (self._mm_per_step or 1))
        traces = np.column_stack([band.process(position) for band in (self._breath, self._heart, self._chest)])
        traces = self._grid.process(traces)
        if not len(traces):
            return []
        breath, heart, chest = ([float(f"{value:.4g}") for value in trace] for trace in traces.T.tolist())
        unit = "mm" if mm_per_step else self._unit
        return [Waveform(t=round(t, 3), rate_hz=TRACE_HZ, unit=unit, breath=breath, heart=heart, chest=chest)]
