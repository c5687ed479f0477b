"""Kvalvaag's recursive least-squares beat detector (section 3.5)."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.pipeline.stages.bridging import Detector
from vitalradar.pipeline.stages.filters import Filter
from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array

# The data's covariance is kept above this share of its power. That stops the wind-up on a flat
# or perfectly predictable input, and is far too small to bias a real fit.
RIDGE = 1e-12
MAX_ROWS = 2048


class RlsDetector(Detector):
    """Predicts each sample from the last `order`, and gives D(n)·e(n) (eq. 3.35).

    `memory_s` of 0.195 is the thesis's forgetting factor of 0.95 at 100 Hz. The recursion is on the
    covariance, and all samples of a block are then solved at once. That yields the e(n) and f(n) of
    eq. 3.27 to 3.31, but cannot lose definiteness as their inverse P does in a long run.
    """

    def __init__(self, rate_hz: float, *, order: int = 3, memory_s: float = 0.195) -> None:
        super().__init__(order)
        self.forgetting = math.exp(-1 / (rate_hz * memory_s))
        self._sum = Filter(np.array([[1, 0, 0, 1, -self.forgetting, 0]]))
        self._past = np.zeros(order)
        self._lags = np.arange(order, -1, -1)
        self._covariance = np.zeros((1, order + 1, order + 1))  # of a sample and those before it
        self._surprise = np.zeros(1)

    def _step(self, block: Array) -> Array:
        return np.concatenate([[], *(self._solve(block[n : n + MAX_ROWS]) for n in range(0, len(block), MAX_ROWS))])

    def _solve(self, block: Array) -> Array:
        joined = np.concatenate([self._past, block])
        rows = joined[np.arange(len(block))[:, None] + self._lags]
        after = self._sum.process(rows[:, :, None] * rows[:, None, :])
        before = np.concatenate([self._covariance, after[:-1]])
        past = rows[:, 1:]
        ridge = (RIDGE * np.einsum("nkk->n", after) + TINY)[:, None, None] * np.eye(len(self._past))
        gains = np.linalg.solve(before[:, 1:, 1:] + ridge, past[:, :, None])[:, :, 0]
        errors = block - np.einsum("nk,nk->n", gains, before[:, 1:, 0])
        surprises = np.concatenate([self._surprise, np.einsum("nk,nk->n", gains, past)])
        self._past = joined[len(block) :]
        self._covariance = after[-1:]
        self._surprise = surprises[-1:]
        return np.asarray((surprises[1:] - surprises[:-1]) * errors)
