"""Byrne's normalised least-squares lattice beat detector (eq. 42 to 47, 61)."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.pipeline.stages.bridging import Detector
from vitalradar.pipeline.stages.filters import Filter
from vitalradar.pipeline.stages.numerics import TINY, steps_of
from vitalradar.samples import Array

# F and G divide by the root of 1 − x², which reaches zero on a perfectly predictable input.
LIMIT = 1 - 1e-12


class LatticeDetector(Detector):
    """Gives the normalised prediction error times the change of the likelihood variable.

    `memory_s` of 0.387 is the paper's q of 0.98 at 128 Hz; its 0.91 after exercise is 0.083.
    """

    def __init__(self, rate_hz: float, *, order: int = 1, memory_s: float = 0.387) -> None:
        super().__init__(order)
        self.forgetting = math.exp(-1 / (rate_hz * memory_s))
        self.reflections = [0.0] * order
        self._backward = [0.0] * order
        self._power = Filter(np.array([[1, 0, 0, 1, -self.forgetting, 0]]))
        self._likelihood = 0.0

    def _step(self, block: Array) -> Array:
        """Section by section. Only the reflection needs a loop, since all else in one follows from its input."""
        if not len(block):
            return np.zeros(0)
        error = block / np.sqrt(np.maximum(self._power.process(np.square(block, dtype=float)), TINY))
        backward = error
        expected = np.ones(len(block))
        for m in range(len(self.reflections)):
            error = _limited(error)
            backward = _limited(backward)
            expected *= 1 - backward**2
            old = np.concatenate([[self._backward[m]], backward[:-1]])
            self._backward[m] = backward[-1]
            error_rest = np.sqrt(1 - error**2)
            old_rest = np.sqrt(1 - old**2)
            reflection = self.reflections[m]
            steps = zip((error_rest * old_rest).tolist(), (error * old).tolist(), strict=True)
            k = _limited(np.array([reflection := reflection * kept + new for kept, new in steps]))
            self.reflections[m] = float(k[-1])
            k_rest = np.sqrt(1 - k**2)
            backward = (old - k * error) / (k_rest * error_rest)
            error = (error - k * old) / (k_rest * old_rest)
        likelihood = np.concatenate([[self._likelihood], 1 - expected])
        self._likelihood = likelihood[-1]
        return np.asarray(steps_of(likelihood) * error)


def _limited(values: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(values, -LIMIT), LIMIT))
