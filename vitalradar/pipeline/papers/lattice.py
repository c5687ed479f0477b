"""Byrne's normalised least-squares lattice beat detector (eq. 42 to 47, 61)."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.samples import Array

# F and G divide by the root of 1 − x², which reaches zero on a perfectly predictable input.
LIMIT = 1 - 1e-12


class LatticeDetector:
    """Gives the normalised prediction error times the change of the likelihood variable.

    `memory_s` of 0.387 is the paper's q of 0.98 at 128 Hz; its 0.91 after exercise is 0.083.
    """

    def __init__(self, rate_hz: float, *, order: int = 1, memory_s: float = 0.387) -> None:
        self.forgetting = math.exp(-1 / (rate_hz * memory_s))
        self.reflections = [0.0] * order
        self._backward = [0.0] * order
        self._power = 0.0
        self._likelihood = 0.0

    def process(self, block: Array) -> Array:
        reflections, backward, sqrt = self.reflections, self._backward, math.sqrt
        output = []
        for sample in block.tolist():
            self._power = self.forgetting * self._power + sample * sample
            error = new_backward = sample / sqrt(self._power) if self._power else 0.0
            expected = 1.0
            for m, old_backward in enumerate(backward):
                error = max(-LIMIT, min(LIMIT, error))
                backward[m] = max(-LIMIT, min(LIMIT, new_backward))
                expected *= 1 - backward[m] ** 2
                error_rest, backward_rest = sqrt(1 - error * error), sqrt(1 - old_backward * old_backward)
                k = reflections[m] * error_rest * backward_rest + error * old_backward
                reflections[m] = k = max(-LIMIT, min(LIMIT, k))
                k_rest = sqrt(1 - k * k)
                new_backward = (old_backward - k * error) / (k_rest * error_rest)
                error = (error - k * old_backward) / (k_rest * backward_rest)
            output.append((1 - expected - self._likelihood) * error)
            self._likelihood = 1 - expected
        return np.array(output)
