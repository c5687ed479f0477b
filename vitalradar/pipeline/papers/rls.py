"""Kvalvaag's recursive least-squares beat detector (section 3.5)."""

from __future__ import annotations

import math
from operator import mul

import numpy as np

from vitalradar.samples import Array

# The data's covariance is kept above this share of its power. That stops the wind-up on a flat
# or perfectly predictable input, and is far too small to bias a real fit.
RIDGE = 1e-12


class RlsDetector:
    """Predicts each sample from the last `order`, and gives D(n)·e(n) (eq. 3.35).

    `memory_s` of 0.195 is the thesis's forgetting factor of 0.95 at 100 Hz. The recursion is on
    the Cholesky factor of the covariance, by Givens rotations. That yields the e(n) and f(n) of
    eq. 3.27 to 3.31, but cannot lose definiteness as their matrix P does in a long run.
    """

    def __init__(self, rate_hz: float, *, order: int = 3, memory_s: float = 0.195) -> None:
        self.forgetting = math.exp(-1 / (rate_hz * memory_s))
        self._past = [0.0] * order
        # Row k holds the factor from its diagonal on, then the rotated target.
        self._rows = [[0.0] * (order + 1 - k) for k in range(order)]
        self._power = 0.0
        self._surprise = 0.0

    @property
    def coefficients(self) -> Array:
        """The predictor's weights, newest sample first."""
        weights: list[float] = []
        for row in reversed(self._rows):
            weights.insert(0, (row[-1] - sum(map(mul, row[1:], weights))) / row[0] if row[0] else 0.0)
        return np.array(weights)

    def process(self, block: Array) -> Array:
        forgetting, fade = self.forgetting, math.sqrt(self.forgetting)
        rows, past, power, surprise = self._rows, self._past, self._power, self._surprise
        output = []
        for sample in block.tolist():
            power = forgetting * power + sample * sample
            floor = math.sqrt(RIDGE * power) + 1e-150
            incoming = [*past, sample]
            gain = 1.0
            for k, row in enumerate(rows):
                diagonal = max(fade * row[0], floor)
                row[0] = length = math.hypot(diagonal, incoming[k])
                cosine, sine = diagonal / length, incoming[k] / length
                gain *= cosine
                for j in range(1, len(row)):
                    old, new = fade * row[j], incoming[k + j]
                    row[j] = cosine * old + sine * new
                    incoming[k + j] = cosine * new - sine * old
            error = incoming[-1] / gain
            before, surprise = surprise, forgetting * (1 / (gain * gain) - 1)
            output.append((surprise - before) * error)
            past = [sample, *past[:-1]]
        self._past, self._power, self._surprise = past, power, surprise
        return np.array(output)
