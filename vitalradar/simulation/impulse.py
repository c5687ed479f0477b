"""The frames of a simulated impulse radar."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vitalradar.samples import Array, mm_per_rad

PULSE_WIDTH_M = 0.07
# Range and strength of what stands still. It outshines any person.
FURNITURE = ((0.45, 3.0), (0.83, -2.0), (1.31, 2.5), (2.05, -3.0), (2.6, 1.5))


@dataclass(frozen=True)
class Impulse:
    carrier_hz: float = 7.29e9
    first_bin_m: float = 0.4
    bin_spacing_m: float = 0.05
    bins: int = 48
    rf: bool = False  # real samples of the wave itself, and not complex baseband

    def frames(self, reflectors: Iterable[tuple[Array, Array]], noise_mm: float, random: np.random.Generator) -> Array:
        """A reflector is its range in metres and its strength, each over time. The noise is that of strength 1."""
        rows = sum(self._echo(*reflector) for reflector in reflectors) + self.furniture()
        noise = noise_mm / mm_per_rad(self.carrier_hz)
        if self.rf:
            return np.asarray(rows + noise * random.normal(size=rows.shape))
        return np.asarray(rows + noise * random.normal(size=(*rows.shape, 2)) @ [1, 1j])

    def furniture(self) -> Array:
        return np.asarray(self._echo(*np.transpose(FURNITURE)).sum(axis=0))

    def _echo(self, range_m: Array, strength: Array) -> Array:
        ranges_m = self.first_bin_m + self.bin_spacing_m * np.arange(self.bins)
        behind_m, rad_per_m = ranges_m - range_m[:, None], 1000 / mm_per_rad(self.carrier_hz)
        pulse = strength[:, None] * np.exp(-0.5 * (behind_m / PULSE_WIDTH_M) ** 2)
        wave = np.cos(rad_per_m * behind_m) if self.rf else np.exp(-1j * rad_per_m * range_m[:, None])
        return np.asarray(pulse * wave)
