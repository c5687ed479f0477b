"""The messages of the PulsON P410 and P440 in radar mode (MRM). All is big-endian."""

from __future__ import annotations

from vitalradar.samples import LIGHT_MM_PER_S

CARRIER_HZ = 4.3e9
STEP_PS = 1000 / (512 * 1.024)
DELAY_PS = 10_000  # of a kit's antennas and cables; unconfirmed
RAW_SCAN = 1


def range_m(flight_ps: float) -> float:
    return flight_ps * 1e-15 * LIGHT_MM_PER_S / 2


def bin_spacing_m(step: int) -> float:
    return range_m(step * STEP_PS)
