"""Reads a device that holds its phase still while it sees nobody."""

from __future__ import annotations

from collections import deque

import numpy as np

from vitalradar.samples import Array

SLIPPING_RAD = 1.0  # steps that differ by so much from one to the next are random: the device cannot follow the body
# It keeps its target for about 10 s after they have gone. Getting up takes longer than a twitch or a gasp.
KEEPS_TARGET_S = 18
GETTING_UP_S = 2


class Holding:
    def __init__(self) -> None:
        self._slipping: deque[bool] = deque(maxlen=KEEPS_TARGET_S)
        self.held = False
        self.after_movement = False  # in the first held second: the body moved wildly before the device lost it

    def take(self, rows: list[Array]) -> None:
        """Those of one second."""
        phase_rad = np.concatenate(rows)[:, 0] if rows else np.empty(0)
        self.held = len(phase_rad) > 0 and not np.ptp(phase_rad)
        self.after_movement = self.held and sum(self._slipping) >= GETTING_UP_S
        if self.held:
            self._slipping.clear()
        self._slipping.append(len(phase_rad) > 2 and bool(np.median(np.abs(np.diff(phase_rad, 2))) > SLIPPING_RAD))
