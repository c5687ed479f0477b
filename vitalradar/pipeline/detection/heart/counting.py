"""Counts the beats that the finder has marked, whatever their rhythm."""

from __future__ import annotations

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.numerics import local_maxima
from vitalradar.samples import Array

MARK_SPREAD_S = 0.03  # a certain beat is marked with a bell of height one and this width
REACH_S = 0.12  # half of the shortest interval: all marks within it are of one beat
REACH = round(REACH_S * GRID_HZ)
WHOLE_MARK = math.sqrt(2 * math.pi) * MARK_SPREAD_S * GRID_HZ
CONCEIVABLE = 0.1
DOUBTFUL = 0.2
LIKELY = 0.5

_AROUND = np.arange(-REACH, REACH + 1)
_SMOOTHER = np.hanning(2 * REACH + 1).astype(np.float32)
_MOMENTS = np.array([_AROUND**0, _AROUND], np.float32).T


class Candidate(NamedTuple):
    at_s: float
    chance: float


class Count:
    """Of the candidates in the rate's window that exceed a chance. `sureness` is from 0 to 1."""

    def __init__(self, candidates: list[Candidate], now_s: float, least: float = LIKELY) -> None:
        self.at_s: list[float] = []
        doubt = 0.0
        for at_s, chance in candidates:
            if at_s > now_s - HEART_RATE_WINDOW_S:
                if chance > least:
                    self.at_s.append(at_s)
                if at_s < now_s - 0.5:
                    doubt += 1 - chance if chance > least else chance
        self.intervals_s = [later - earlier for earlier, later in pairwise(self.at_s)]
        self.per_minute = 60 * len(self.intervals_s) / sum(self.intervals_s) if self.intervals_s else None
        self.sureness = math.exp(-doubt)


def coherence(candidates: list[Candidate], per_minute: float) -> float:
    """How well they keep that rate, from 0 to 1."""
    phasors = [cmath.rect(chance**2, 2 * math.pi * at_s * per_minute / 60) for at_s, chance in candidates]
    return abs(sum(phasors)) / (sum(map(abs, phasors)) or 1)


def candidates_in(marks: Array, end_s: float) -> list[Candidate]:
    """Of marks that end then."""
    marks = np.concatenate([np.zeros(2 * REACH, marks.dtype), marks, np.zeros(2 * REACH, marks.dtype)])
    peaks = local_maxima(np.correlate(marks, _SMOOTHER))
    near = marks.take(peaks[:, None] + (_AROUND + REACH))
    moments = (near * near).dot(_MOMENTS).tolist()
    start_s = end_s - (len(marks) - 3 * REACH) / GRID_HZ
    found = [Candidate(-math.inf, 0.0)]
    for peak, mass, (power, offset) in zip(peaks.tolist(), near.sum(axis=1).tolist(), moments, strict=True):
        if mass > CONCEIVABLE * WHOLE_MARK:
            new = Candidate(start_s + (peak + offset / power) / GRID_HZ, min(mass / WHOLE_MARK, 1))
            if new.at_s - found[-1].at_s > 1.5 * REACH_S:
                found.append(new)
            elif new.chance > found[-1].chance:
                found[-1] = new
    return found[1:]
