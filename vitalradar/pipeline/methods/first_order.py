"""Byrne's simple first-order predictor as a beat detector (eq. 20, 21, 58 and 62)."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array


class FirstOrderDetector:
    """Gives the prediction error times D1, the change of its log likelihood."""

    def __init__(self, rate_hz: float, *, memory_s: float = 0.387) -> None:
        self.forgetting = math.exp(-1 / (rate_hz * memory_s))
        self._last = 0.0
        self._power = 0.0
        self._product = 0.0
        self._surprise = 0.0

    def process(self, block: Array) -> Array:
        q = self.forgetting
        output = []
        for sample in block.tolist():
            self._power = q * self._power + (1 - q) / q * sample * sample
            self._product = q * self._product + (1 - q) / q * sample * self._last
            weight = self._product / (self._power + TINY)
            error = sample - weight * self._last
            # A fading signal can push the weight past one, and so the variance below zero.
            surprise = error * error / (max(1 - weight * weight, 1e-9) * self._power + TINY)
            output.append((self._surprise - surprise) / 2 * error)
            self._last = sample
            self._surprise = surprise
        return np.array(output)
