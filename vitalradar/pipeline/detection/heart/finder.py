"""Marks where a beat seems to begin, whatever the rhythm."""

from __future__ import annotations

import numpy as np
from scipy import special

from vitalradar.pipeline.detection.heart import networks
from vitalradar.pipeline.detection.heart.views import ACCELERATION, GRID_HZ, LEVELLED, LOUDNESS, PULSE, WAVES
from vitalradar.samples import Array

MARKS_HZ, FRAMES_HZ = 50, 25
# A first opinion comes once a beat has shown its shape, and a better one when the next is due.
DELAYS_S = (0.36, 1.0)
MARK_SPREAD_S = 0.03  # a certain beat is marked with a bell of height one and this width

OTHER_SIGN = np.ones(LOUDNESS, np.float32)
OTHER_SIGN[WAVES] = OTHER_SIGN[[PULSE, ACCELERATION]] = -1


def as_frames(views: Array) -> Array:
    """(batch, time, view) on the views' grid to what the network reads."""
    return views.reshape(len(views), -1, views.shape[2] * GRID_HZ // FRAMES_HZ)


class BeatFinder:
    def __init__(self) -> None:
        self._weights = networks.trained("finder")
        width = len(self._weights["in_bias"])
        self._past = [np.zeros((2, 2 * step, width), np.float32) for step in networks.DILATIONS]

    def process(self, views: Array) -> Array:
        """Whole frames of views to marks at `MARKS_HZ`, in a column for each delay."""
        levelled = views[:, LEVELLED].astype(np.float32)
        # Nothing says which way is towards the radar, so both are tried.
        frames = as_frames(np.array([levelled, levelled * OTHER_SIGN]))
        odds, self._past = networks.find_beats(np, self._weights, frames, self._past)
        return np.asarray(special.expit((odds[0] + odds[1]) / 2).reshape(-1, len(DELAYS_S)))
