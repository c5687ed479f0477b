"""A fan beside the simulated bed. It runs whether or not somebody is there."""

from __future__ import annotations

import numpy as np

from vitalradar.samples import Array
from vitalradar.settings import Simulator

BLADES_MM, SWIVEL_MM = 2.5, 10.0
HEAD_OVER_BLADES = 5.0
BEHIND_CHEST_M = 0.1


def fan_echoes(settings: Simulator, t: Array) -> list[tuple[Array, Array]]:
    """Each is a place in millimetres and a strength, against 1 for the chest."""
    if not settings.fan_echo:
        return []
    strength = np.full(len(t), settings.fan_echo)
    turns = settings.fan_hz * (t + 0.01 * np.sin(t / 3))  # a motor's pace is not quite steady
    blades = (BLADES_MM * np.sin(2 * np.pi * turns), strength)
    if not settings.fan_swivel_s:
        return [blades]
    return [blades, (SWIVEL_MM * np.sin(2 * np.pi * t / settings.fan_swivel_s), HEAD_OVER_BLADES * strength)]
