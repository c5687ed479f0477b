"""A belief over all heart rates, and over there being none. Each second's evidence moves it on."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.heart import networks
from vitalradar.pipeline.detection.heart.evidence import RATES_BPM, TAPS, Evidence
from vitalradar.pipeline.stages.numerics import TINY

# As log ratios. A rate is right within a tenth, less half a step of the grid.
RIGHT, FAR_OFF, RIVAL = math.log(1.09), math.log(1.3), math.log(1.6)
SLOWER = 0.15
LOG_RATES = np.log(RATES_BPM)
NEAR = (np.abs(LOG_RATES[:, None] - LOG_RATES) < RIGHT).astype(float)


class Estimate(NamedTuple):
    per_minute: float
    right: float  # the chance that the true rate is near it
    far_off: float  # that it is far off, or that there is none
    none: float
    rival: float = 0.0  # that it is about half or twice as fast, or farther off still
    at_least: float | None = None  # the rate that the heart exceeds, but for the chance `SLOWER`


class Belief:
    def __init__(self) -> None:
        self._weights = networks.trained("belief")
        memory = np.zeros((1, len(RATES_BPM), len(self._weights["verdict"])), np.float32)
        self._opinion = networks.Opinion(memory, memory[..., 0], np.tile(memory[:, 0], 2))
        self.chances = np.zeros(len(RATES_BPM))

    def update(self, evidence: Evidence) -> None:
        lags, lines, context = (kind[None] for kind in evidence)
        read = networks.read_evidence(np, self._weights, lags, lines, context, TAPS)
        self._opinion = networks.update_belief(np, self._weights, read, self._opinion)
        odds = self._opinion.odds[0].astype(float)
        shares = np.exp(odds - (most := max(odds.max(), 0)))
        self.chances = shares / (shares.sum() + math.exp(-most))

    def estimate(self) -> Estimate:
        """Of the likeliest rate, which may lie between those of the grid."""
        chances = self.chances
        peak = NEAR[(NEAR @ chances + chances).argmax()] * chances**2 + TINY
        log_rate = peak @ LOG_RATES / peak.sum()
        away, none = np.abs(LOG_RATES - log_rate), 1 - float(chances.sum())
        right, around, rival = (np.array([away < RIGHT, away < FAR_OFF, away > RIVAL]) @ chances).tolist()
        at_least = float(RATES_BPM[chances.cumsum().searchsorted(SLOWER - none)]) if none < SLOWER else None
        return Estimate(math.exp(log_rate), right, 1 - around, none, rival, at_least)
