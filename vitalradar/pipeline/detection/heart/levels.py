"""Stages that bring a signal of any scale to about unit size."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.stages.filters import Filter, FilterBank, MovingMean, fitting
from vitalradar.pipeline.stages.numerics import TINY
from vitalradar.samples import Array

# Limiting at twice the usual size keeps one jolt from outweighing many beats.
SOFT_LIMIT = 2.0
SPIKE_S, SPIKE_OVER_USUAL, SPIKY_BELOW_HZ = 0.04, 4.0, 70.0


class GainControl:
    """Within about one beat, so that a movement weighs no more than the stillness beside it."""

    def __init__(self, rate_hz: float) -> None:
        self._power = MovingMean(rate_hz, 0.5)

    def process(self, block: Array) -> Array:
        size = np.sqrt(np.maximum(self._power.process(block**2), TINY))
        return np.asarray(np.tanh(block / size / SOFT_LIMIT))


class SlowGainControl:
    """Over several beats, so that a weak beat stays weak and a pause stays quiet. Roots keep a jolt from ruling it."""

    def __init__(self, rate_hz: float) -> None:
        self._root = MovingMean(rate_hz, 4.0)

    def process(self, block: Array) -> Array:
        size = self._root.process(np.sqrt(np.abs(block))) ** 2
        return np.asarray(np.arcsinh(_relative(block, size) / SOFT_LIMIT) / SOFT_LIMIT)


class Despiker:
    """Takes out the steps of a phase that slips, or of a device that changes its range bin.

    They last a sample or two, and dwarf a pulse. A fast source is left alone, since there heart sounds are as brief.
    """

    def __init__(self, rate_hz: float) -> None:
        self.delay = max(1, round(SPIKE_S * rate_hz)) * (rate_hz < SPIKY_BELOW_HZ)  # in samples
        self._past, self._usual = np.zeros((2 * self.delay, 3)), MovingMean(rate_hz, 3.0)

    def process(self, motion: Motion) -> Motion:
        if not (delay := self.delay):
            return motion
        rows = np.concatenate([self._past, np.column_stack([motion.step, motion.raw_step, motion.cloud])])
        self._past, steps, own = rows[-2 * delay :], rows[:, 0].real, rows[delay:-delay]
        middle = np.sort(steps[np.arange(len(own))[:, None] + np.arange(2 * delay + 1)])[:, delay]
        limit = (
            SPIKE_OVER_USUAL * self._usual.process(np.sqrt(np.abs(own[:, 0].real - steps[delay - 1 : -delay - 1]))) ** 2
        )
        excess = own[:, 0].real - middle
        step, cloud = middle + excess * (limit / np.maximum(np.abs(excess), limit + TINY)) ** 2, own[:, 2] != 0
        return motion._replace(step=step, raw_step=np.where(cloud, own[:, 1], step), cloud=cloud)


class Ripples:
    """Magnitudes to their ripple, for I and Q that draw no arc.

    There a velocity's sign flips as the chest drifts through the wavelength, but its magnitude times a beat as sharply.
    """

    def __init__(self, rate_hz: float, band: Array) -> None:
        self._mean, self._band = MovingMean(rate_hz, 0.75), Filter(band)

    def process(self, magnitudes: Array) -> Array:
        return self._band.process(_relative(magnitudes, self._mean.process(magnitudes)))


class FineRipples:
    """The same for narrow bands, a column each. Their magnitude ripples at twice their frequency."""

    def __init__(self, rate_hz: float, bands_hz: tuple[tuple[float, float], ...]) -> None:
        self._means = [MovingMean(rate_hz, 1.5 / low) for low, _ in bands_hz]
        self._filters = FilterBank([fitting((1.3 * low, 2 * high), rate_hz, 1) for low, high in bands_hz])

    def process(self, magnitudes: Array) -> Array:
        means = np.transpose([mean.process(band) for mean, band in zip(self._means, magnitudes.T, strict=True)])
        return self._filters.process(_relative(magnitudes, means))


class Envelopes:
    """Power to its short-lived rises, on a log scale so that gain does not matter."""

    def __init__(self, rate_hz: float) -> None:
        self._smoothers = [MovingMean(rate_hz, seconds) for seconds in (0.02, 0.015)]
        self._baseline = MovingMean(rate_hz, 0.6)
        self._bias = MovingMean(rate_hz, 2.0)
        self._slow = MovingMean(rate_hz, 0.2)

    def log_power(self, power: Array) -> Array:
        for smoother in self._smoothers:
            power = smoother.process(power)
        return np.asarray(np.log(np.maximum(power, TINY)))

    def rises(self, log_power: Array) -> Array:
        rise = np.tanh((log_power - self._baseline.process(log_power)) / SOFT_LIMIT)
        rise -= self._bias.process(rise)
        # Rustling and breath noise swell slowly; a beat sets in at once.
        return np.asarray(rise - 0.7 * self._slow.process(rise))


def _relative(values: Array, sizes: Array) -> Array:
    """Bounded, since a mean that follows a huge burst may round to nothing."""
    return np.asarray(values / np.maximum(sizes, np.abs(values) / 100 + TINY))
