"""Finds moments at which the receiver was stuck. They are gaps that nobody has marked, and may hide a beat."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.front.health import channels_of
from vitalradar.pipeline.gaps import MAX_BRIDGED_S
from vitalradar.samples import Array

MIN_REPEATS = 4
# A quiet signal in a coarse converter rests too, but it leaves by the next level.
JUMP_LEVELS = 3.5
# So does a clipped channel while the others go on, but it leaves its rail at its usual pace.
JUMP_STEPS = 10
STALL_HABITS = 4


class Stalls:
    def __init__(self, rate_hz: float) -> None:
        self._repeats = max(MIN_REPEATS, int(MAX_BRIDGED_S * rate_hz) + 1)
        self._tail: Array | None = None
        self._resolution: Array | float = np.inf

    def end_in(self, rows: Array, habit: int) -> bool:
        """Whether the values stood still for longer than a gap that could be bridged, and then jumped.

        A source with the `habit` of so many repeats in a row must have stood several times as long.
        """
        repeats = max(self._repeats, STALL_HABITS * habit)
        channels = channels_of(rows)
        channels = np.hstack([channels[:, :1] if self._tail is None else self._tail, channels])
        self._tail = channels[:, -repeats - 1 :]
        steps = np.abs(channels[:, 1:] - channels[:, :-1])
        moved = steps > 0
        self._resolution = np.minimum(self._resolution, steps.min(axis=1, initial=np.inf, where=moved))
        if steps.shape[1] <= repeats or moved.all():
            return False
        moves = np.cumsum(moved, axis=1)
        after = steps[:, repeats:]
        stood = moves[:, repeats - 1 : -1] == (moves - moved)[:, :-repeats]
        jumped = stood & (after > JUMP_LEVELS * np.reshape(self._resolution, (-1, 1)))
        if not jumped.any():
            return False
        abrupt = len(channels) <= 4 and (jumped & (after > JUMP_STEPS * steps.mean(axis=1, keepdims=True))).any()
        return bool(abrupt or (stood.all(axis=0) & jumped.any(axis=0)).any())
