"""Li's plain spectrum (chapter 2): `--method fft`."""

from __future__ import annotations

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.methods.trajectories import BREATH_HZ, HEART_HZ, Trajectories, peak_reading, spectrum
from vitalradar.pipeline.observations import STARTING, Reading


class FftMethod:
    def __init__(self, setup: Setup) -> None:
        self._bins = Trajectories(setup, setup.settings.pipeline.fft.window_s)

    def push(self, motion: Motion, frames: Frames | None) -> None:
        self._bins.push(motion, frames)

    def read(self) -> tuple[Reading, Reading]:
        if not self._bins.ready:
            return STARTING, STARTING
        frequencies, power = spectrum(self._bins.strongest()[:, 0], self._bins.rate_hz)
        return peak_reading(frequencies, power, HEART_HZ), peak_reading(frequencies, power, BREATH_HZ)
