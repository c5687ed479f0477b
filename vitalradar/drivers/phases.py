"""Tells whether a module's phases are the chest's position, or its steps from one sample to the next."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.drivers.unwrapping import ROUNDING, Unwrapper
from vitalradar.samples import Array

WINDOW = 160  # at least 10 s, and no chest moves one way for so long
# Damage passes the checksum now and then, so a sign must repeat.
REPEATS = 3
# Steps that are read as a position still show each breath and each pause. The other error hides a pause.
TRUSTED_WINDOWS = 30  # a position shows only in some windows, so it is believed for five minutes more at most
SMOOTH_RAD, SMOOTH_SHARE = 1.0, 0.9


class Phases:
    """Gives the position either way. Steps are the usual form, so it takes evidence to read them otherwise."""

    def __init__(self, form: str) -> None:
        self._form = form
        self._window: list[float] = []
        self._votes = 0  # for a position
        self._unwrapper = Unwrapper()
        self._unwrapped_rad: float | None = None
        self.position_rad = 0.0

    def take(self, rad: float) -> float:
        unwrapped_rad, before_rad = float(self._unwrapper.process(np.array([[rad]]))[0, 0]), self._unwrapped_rad
        self._unwrapped_rad = unwrapped_rad
        if self._form == "position":
            self.position_rad = rad
        elif self._form == "auto" and self._vote(rad):
            self.position_rad += 0 if before_rad is None else unwrapped_rad - before_rad
        else:
            self.position_rad += rad
        return self.position_rad

    def _vote(self, rad: float) -> bool:
        """One sign of a position is enough, however long none has shown."""
        self._window.append(rad)
        beyond_wrap = sum(abs(value) > ROUNDING * math.pi for value in self._window) >= REPEATS
        if beyond_wrap or len(self._window) == WINDOW:
            vote = 2 if beyond_wrap or _is_position(np.array(self._window)) else -1
            self._votes = min(max(0, self._votes + vote), TRUSTED_WINDOWS)
            self._window = []
        return self._votes > 0


def _is_position(rads: Array) -> bool:
    """It stays on one side of zero, or glides across the wrap. Steps reach the wrap only in rough movement."""
    changes = np.diff(rads)
    smooth = np.mean(np.abs(np.angle(np.exp(1j * changes))) < SMOOTH_RAD) > SMOOTH_SHARE
    return bool((rads > 0).all() or (rads < 0).all() or (smooth and np.sum(np.abs(changes) > 1.5 * np.pi) >= REPEATS))
