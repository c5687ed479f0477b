"""A belief over all heart rates, and over there being none. Each second's evidence moves it on."""

from __future__ import annotations

import math
from bisect import bisect
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.heart.evidence import Rhythm, Tally, bells
from vitalradar.pipeline.detection.heart.networks import (
    PER_OCTAVE,
    RATES_BPM,
    Arithmetic,
    Opinion,
    Weights,
    read_rhythm,
    update_belief,
)
from vitalradar.pipeline.stages.numerics import TINY

# As log ratios. A rate is right within a tenth, less half a step of the grid.
RIGHT = math.log(1.09)
RIVAL = math.log(1.6)
SLOWER = 0.15
STEP = math.log(2) / PER_OCTAVE
NEAR = int(RIGHT / STEP)
PEAK = np.ones(2 * NEAR + 1) + (np.arange(-NEAR, NEAR + 1) == 0)


class Estimate(NamedTuple):
    per_minute: float
    right: float  # the chance that the true rate is near it
    runner_up: float  # that it is near the likeliest other rate
    none: float  # that there is no heartbeat
    rival: float = 0.0  # that it is about half or twice as fast, or farther off still
    at_least: float | None = None  # the rate that the heart exceeds, but for the chance `SLOWER`

    @property
    def near_miss(self) -> float:
        return 1 - self.right - self.rival - self.none


class Belief:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._rhythm = weights["thought_by_rate"]
        memory = np.zeros((len(RATES_BPM), len(weights["renewal_bias"])), np.float32)
        self._opinion = Opinion(memory, np.zeros_like(weights["overall_bias"]), memory[:, 0])
        self.chances = np.zeros(len(RATES_BPM))

    def update(self, rhythm: Rhythm | None, counts: Tally) -> None:
        if rhythm:
            self._rhythm = read_rhythm(Arithmetic, self._weights, *rhythm)
        counted = bells(np.array(counts.places))
        self._opinion = update_belief(Arithmetic, self._weights, self._rhythm, counted, counts.context, self._opinion)
        shares = np.exp(self._opinion.odds, dtype=float)
        self.chances = shares / (shares.sum() + 1)

    def estimate(self) -> Estimate:
        """Of the likeliest rate, which may lie between those of the grid."""
        peaks = np.correlate(self.chances, PEAK, "same")
        best = int(peaks.argmax())
        chances = self.chances.tolist()
        near = range(max(best - NEAR, 0), min(best + NEAR + 1, len(chances)))
        place = sum(n * (chances[n] + TINY) for n in near) / sum(chances[n] + TINY for n in near)
        right, same_octave = (
            sum(chances[max(math.ceil(place - reach / STEP), 0) : int(place + reach / STEP) + 1])
            for reach in (RIGHT, RIVAL)
        )
        peaks[max(best - 2 * NEAR, 0) : best + 2 * NEAR + 1] = 0
        below = list(accumulate(chances))
        none = 1 - below[-1]
        at_least = RATES_BPM.item(bisect(below, SLOWER - none)) if none < SLOWER else None
        per_minute = RATES_BPM.item(0) * math.exp(place * STEP)
        return Estimate(per_minute, right, float(peaks.max()), none, below[-1] - same_octave, at_least)
