"""Novelda's Module Communication Protocol, for the XeThru X4M03, X4M200 and X4M300. All is little-endian."""

from __future__ import annotations

import numpy as np

from vitalradar.samples import Array

RF_BIN_M = 1.5e8 / 23.328e9  # the firmware takes light to travel at 3e8
BASEBAND_BIN_M = 8 * RF_BIN_M


def to_complex(values: Array) -> Array:
    """Baseband holds all its I, and then all its Q."""
    i, q = np.split(values, 2, axis=-1)
    return np.asarray(i + 1j * q)
