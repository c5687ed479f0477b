"""Checks a second of raw samples for a dead or saturated receiver."""

from __future__ import annotations

from collections import deque
from typing import Literal

import numpy as np

from vitalradar.pipeline.blocks import History
from vitalradar.samples import Array

RECENT_S = 5
RAIL_MEMORY_S = 60
# A sine spends this share of its time within a 400th of its swing from a crest, so less proves nothing.
CLIPPING_SHARE = 0.08
SATURATED_SHARE = 0.5
# A faint signal in a coarse converter also rests on its few levels.
MIN_LEVELS = 30
# A slow sensor may repeat a value while it finds its target again.
FLAT_SAMPLES = 40
# One that by habit does so this often and this long may do it for a whole pause in breathing.
HABIT_SAMPLES, HABIT_S, HABITUALLY_FLAT_S = 2, 0.05, 60


def channels_of(rows: Array) -> Array:
    """NumPy is quick along rows, so each channel becomes one. Some bins of a frame speak for all."""
    return np.ascontiguousarray(rows[:, :: 1 + rows.shape[1] // 64].T)


class SignalHealth:
    """A saturated converter repeats its extreme value exactly, which no live signal does."""

    def __init__(self) -> None:
        self._extremes = History(1, RAIL_MEMORY_S)
        self._shares: deque[float] = deque(maxlen=RECENT_S)
        self._resolution: Array | float = np.inf
        self._flat_samples = 0

    def check(self, rows: Array, habit: int) -> Literal["ok", "clipping", "saturated", "flat"]:
        """`habit` is the number of repeats in a row that is usual for this source."""
        is_frames = rows.shape[1] > 4 or np.iscomplexobj(rows)
        channels = channels_of(rows)
        changes = channels[:, 1:] - channels[:, :-1]
        steps = np.abs(changes)
        # A straight line counts as flat: all that varies in it is rounding.
        straight = np.abs(changes[:, 1:] - changes[:, :-1]).max(initial=0) <= 1e-14 * np.abs(channels).max()
        self._flat_samples = self._flat_samples + len(rows) if straight and (len(rows) > 2 or not steps.any()) else 0
        habitual = habit >= max(HABIT_SAMPLES, HABIT_S * len(rows))
        if self._flat_samples >= (HABITUALLY_FLAT_S * len(rows) if habitual else FLAT_SAMPLES):
            return "flat"
        if is_frames:
            return "ok"  # a frame's near bins may saturate without harm
        self._resolution = np.minimum(self._resolution, steps.min(axis=1, initial=np.inf, where=steps > 0))
        self._extremes.push(np.array([[channels.min(axis=1), -channels.max(axis=1)]]))
        low, high = self._extremes.values.min(axis=0) * [[1], [-1]]
        at_rail = ((channels[:, 1:] == low[:, None]) | (channels[:, 1:] == high[:, None])) & (steps == 0)
        telling = ((high - low) > MIN_LEVELS * self._resolution) | (high == low)
        self._shares.append(float((at_rail.sum(axis=1) * telling).max()) / len(rows))
        share = sum(self._shares) / RECENT_S
        # Clipping bends the phase of I and Q. A displacement keeps the times of its breaths.
        saturated = share > SATURATED_SHARE and len(channels) > 1
        return "saturated" if saturated else "clipping" if share > CLIPPING_SHARE else "ok"
