"""A simulated radar that watches the simulated patient."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from vitalradar.drivers.pacing import paced
from vitalradar.lab.patient import Patient, Second
from vitalradar.samples import Array, Block, Kind, Stream, mm_per_rad
from vitalradar.settings import Settings, Simulator

RATE_HZ = 500.0
CARRIER_HZ = 24e9
# A receiver with a 12-bit converter, and the faults that the front end has to remove.
RADIUS = 650.0
OFFSET = 2200 + 1850j
Q_GAIN, Q_SKEW_RAD = 1.1, 0.1
# An impulse radar with baseband frames.
UWB_CARRIER_HZ = 7.29e9
BIN_SPACING_M = 0.05
FIRST_BIN_M = 0.4
BINS = 48
RANGE_M = 1.2
PULSE_WIDTH_M = 0.07


class SimulatedRadar:
    def __init__(
        self, settings: Simulator, kind: Kind = "quadrature", rate_hz: float = RATE_HZ, carrier_hz: float | None = None
    ) -> None:
        self.patient = Patient(settings, rate_hz)
        self._carrier_hz = carrier_hz or (UWB_CARRIER_HZ if kind == "frames" else CARRIER_HZ)
        self.stream = Stream(
            kind,
            rate_hz,
            unit="mm" if kind == "displacement" else None,
            carrier_hz=self._carrier_hz,
            first_bin_m=FIRST_BIN_M if kind == "frames" else None,
            bin_spacing_m=BIN_SPACING_M if kind == "frames" else None,
            simulated=True,
        )
        self._noise_mm = settings.noise_mm
        self._random = np.random.default_rng([settings.seed, 1])

    def next_second(self) -> tuple[Array, Second]:
        """Rows of samples, and the truth behind them."""
        truth = self.patient.next_second()
        count, normal = len(truth.t), self._random.normal
        if self.stream.kind == "displacement":
            return (800 + truth.chest_mm * truth.echo + self._noise_mm * normal(size=count))[:, None], truth
        scale_mm = mm_per_rad(self._carrier_hz)
        echo, noise = truth.echo * np.exp(1j * truth.chest_mm / scale_mm), self._noise_mm / scale_mm
        if self.stream.kind == "frames":
            ranges_m = FIRST_BIN_M + BIN_SPACING_M * np.arange(BINS)
            pulse = np.exp(-0.5 * ((ranges_m - RANGE_M - truth.chest_mm[:, None] / 1000) / PULSE_WIDTH_M) ** 2)
            furniture = 3 * np.exp(9j * ranges_m**2) * np.cos(4 * ranges_m) ** 2
            return furniture + pulse * echo[:, None] + noise * normal(size=(count, BINS, 2)) @ [1, 1j], truth
        i, q = echo.real, Q_GAIN * (echo * np.exp(1j * Q_SKEW_RAD)).imag
        drift = 4 * np.sin(truth.t / 31)
        if self.stream.kind == "sixport":
            levels = np.array([2100, 1900, 2000, 2150]) + RADIUS / 2 * np.column_stack([q, -q, i, -i])
        else:
            levels = np.array([OFFSET.real, OFFSET.imag]) + RADIUS * np.column_stack([i, q])
        levels += drift[:, None] + RADIUS * noise * normal(size=levels.shape)
        return np.clip(np.round(levels), 0, 4095), truth

    def record(self, seconds: int) -> Array:
        return np.concatenate([self.next_second()[0] for _ in range(seconds)])


class SimulatorDriver:
    def __init__(self, settings: Settings) -> None:
        source = settings.source
        self._radar = SimulatedRadar(settings.simulator, "quadrature", source.rate or RATE_HZ, source.carrier)
        self._speed = source.speed
        self.stream = self._radar.stream

    def blocks(self) -> Iterator[Block]:
        return paced((self._radar.next_second()[0] for _ in count()), self.stream.rate_hz, self._speed)
