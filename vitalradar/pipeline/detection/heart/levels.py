"""Stages that bring a signal of any scale to about unit size."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.stages.filters import MovingMean
from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array

# Limiting at twice the usual size keeps one jolt from outweighing many beats.
SOFT_LIMIT = 2.0
SPIKE_S = 0.04
SPIKE_OVER_USUAL = 4.0
SPIKY_BELOW_HZ = 70.0


class FastLevels:
    """Within about one beat, so that a movement weighs no more than the stillness beside it."""

    def __init__(self, rate_hz: float) -> None:
        self._mean = MovingMean(rate_hz, 0.5)

    def process(self, waves: Array, loudness: Array) -> Array:
        """Gives the waves, and then the rises of the loudness."""
        count = waves.shape[1]
        means = np.abs(self._mean.process(np.concatenate([waves * waves, loudness], axis=1)))
        rises = (loudness - means[:, count:]) / (means[:, count:] + (loudness / 100 + TINY))
        levelled = waves / (SOFT_LIMIT * np.sqrt(means[:, :count] + TINY))
        return np.asarray(np.tanh(np.concatenate([levelled, rises], axis=1)))


class SlowLevels:
    """Over several beats, so that a weak beat stays weak and a pause stays quiet. Roots keep a jolt from ruling it."""

    def __init__(self, rate_hz: float) -> None:
        self._root = MovingMean(rate_hz, 4.0)

    def process(self, block: Array) -> Array:
        sizes = np.abs(block)
        usual = self._root.process(np.sqrt(sizes)) ** 2
        # Bounded, since a mean that follows a huge burst may round to nothing.
        return np.asarray(np.arcsinh(block / (SOFT_LIMIT * usual + (sizes / 50 + TINY))) / SOFT_LIMIT)


class Despiker:
    """Takes out the steps of a phase that slips, or of a device that changes its range bin.

    They last a sample or two, and dwarf a pulse. A fast source is left alone, since there heart sounds are as brief.
    """

    def __init__(self, rate_hz: float) -> None:
        self.delay = max(1, round(SPIKE_S * rate_hz)) if rate_hz < SPIKY_BELOW_HZ else 0  # in samples
        self._past = np.zeros((2 * self.delay, 3))
        self._usual = MovingMean(rate_hz, 3.0)

    def process(self, motion: Motion) -> tuple[Array, Array, Array]:
        """Gives the motion's `step`, `raw_step` and `cloud`."""
        if not (delay := self.delay):
            return motion.step, motion.raw_step, motion.cloud
        rows = np.concatenate([self._past, np.array([motion.step, motion.raw_step, motion.cloud]).T])
        self._past = rows[-2 * delay :]
        steps = rows[:, 0].real
        own = rows[delay:-delay]
        (around := np.array([steps[n : n + len(own)] for n in range(2 * delay + 1)])).sort(axis=0)
        middle = around[delay]
        changes = np.abs(own[:, 0].real - steps[delay - 1 : -delay - 1])
        limit = SPIKE_OVER_USUAL * self._usual.process(np.sqrt(changes)) ** 2
        excess = own[:, 0].real - middle
        step = middle + excess * (limit / np.maximum(np.abs(excess), limit + TINY)) ** 2
        cloud = own[:, 2] != 0
        return step, np.where(cloud, own[:, 1], step), cloud
