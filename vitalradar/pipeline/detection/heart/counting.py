"""Counts the beats that the finder has marked, whatever their rhythm."""

from __future__ import annotations

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.numerics import local_maxima, tallest
from vitalradar.samples import Array

MARKS_HZ = 50
MARK_SPREAD_S = 0.03  # a certain beat is marked with a bell of height one and this width
REACH_S = 0.12  # half of the shortest interval: all marks within it are of one beat
REACH = round(REACH_S * MARKS_HZ)
WHOLE_MARK = math.sqrt(2 * math.pi) * MARK_SPREAD_S * MARKS_HZ
CONCEIVABLE, LIKELY = 0.1, 0.5


class Candidate(NamedTuple):
    at_s: float
    chance: float


class Count:
    """Of the candidates in the rate's window that exceed a chance. `sureness` is from 0 to 1."""

    def __init__(self, candidates: list[Candidate], now_s: float, least: float = LIKELY) -> None:
        recent = [each for each in candidates if each.at_s > now_s - HEART_RATE_WINDOW_S]
        self.at_s = [at_s for at_s, chance in recent if chance > least]
        self.intervals_s = [later - earlier for earlier, later in pairwise(self.at_s)]
        self.per_minute = 60 * len(self.intervals_s) / sum(self.intervals_s) if self.intervals_s else None
        doubts = (1 - chance if chance > least else chance for at_s, chance in recent if at_s < now_s - 0.5)
        self.sureness = math.exp(-sum(doubts))


def coherence(candidates: list[Candidate], per_minute: float) -> float:
    """How well they keep that rate, from 0 to 1."""
    phasors = [cmath.rect(chance**2, 2 * math.pi * at_s * per_minute / 60) for at_s, chance in candidates]
    return abs(sum(phasors)) / (sum(map(abs, phasors)) or 1)


def candidates_in(line: Array, end_s: float) -> list[Candidate]:
    """Of marks at `MARKS_HZ` that end then."""
    line = np.concatenate([np.zeros(REACH), line, np.zeros(REACH)])
    smooth = np.correlate(line, np.ones(REACH - 1), "same")
    peaks = tallest(smooth, local_maxima(smooth), 3 * REACH // 2)
    places = peaks[:, None] + np.arange(-REACH, REACH + 1)
    near = line.take(places, mode="clip")
    power, chances = near**2, np.minimum(near.sum(axis=1) / WHOLE_MARK, 1)
    at_s = end_s + ((power * places).sum(axis=1) / (power.sum(axis=1) + 1e-30) + REACH - len(line)) / MARKS_HZ
    return [Candidate(*each) for each in zip(at_s.tolist(), chances.tolist(), strict=True) if each[1] > CONCEIVABLE]
