"""The chest's recent motion, which all of the breathing's detectors read."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator
from vitalradar.pipeline.stages.numerics import TINY, mean_of, median, quantile
from vitalradar.samples import Array

RATE_HZ = 12.0
MEMORY_S, RECENT_S = 85.0, 10  # the first holds three of the slowest breaths, and the wait for a fourth
# As the width of a Gaussian. A twelfth of a breath keeps 87 % of it, and 0.3 s leaves a sixth of a pulse at 60.
SMOOTHING_SHARE, MAX_SMOOTHING_S = 1 / 12, 0.3
SLOWEST_BEAT_S = 2
OVER_RIPPLE = 6.0  # a random walk does not go there and back by so many times its own roughness
ONE_DIRECTION = 0.8  # nine tenths of the power
STEP, SHIFT, ECHO, TRUE, CLOUD, SEEN = range(6)  # the columns of the steps


class Trace(NamedTuple):
    """Positions with the pulse smoothed away, in the stream's own unit. Hidden samples stand still."""

    rate_hz: float
    t: Array
    position: Array
    plane: Array  # of the last seconds: I + jQ, or a displacement again
    hidden: Array
    speed: float  # of late, before smoothing
    ripple: float  # the size of what was smoothed away: the pulse, and noise
    per_true: float  # units to a radian, or to a unit of displacement; zero without an arc
    is_true: bool  # I and Q follow an arc or a line, so the position is the chest's own and no guess

    def last(self, seconds: float) -> slice:
        return slice(-max(2, round(seconds * self.rate_hz)), None)


def extent(points: Array) -> Array:
    """Along the last axis."""
    if points.dtype == complex:
        return np.asarray(np.hypot(*extent(np.array([points.real, points.imag]))))
    return np.asarray(np.maximum.reduce(points, -1) - np.minimum.reduce(points, -1))


class Chest:
    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, RATE_HZ)
        self.rate_hz, self._factor = self._decimator.rate_hz, rate_hz / self._decimator.rate_hz
        self.steps = History(self.rate_hz, MEMORY_S)

    def push(self, motion: Motion, hidden_s: float = 0) -> None:
        """`hidden_s` reach back from its end."""
        columns = [motion.step, motion.echo_shift, motion.echo_step, motion.true_step, motion.cloud]
        self.steps.push(self._factor * self._decimator.process(np.array([*columns, np.ones(len(motion.step))]).T))
        if self.steps.count == len(self.steps.last(1.5)):
            self.steps.values[: round(self.rate_hz / 2)] = 0  # a device that has just started may be far off
        if hidden_s:
            self.steps.last(hidden_s)[:] = 0

    def velocities(self, seconds: float) -> Array:
        """The chest's and, where I and Q draw no arc, those of the echo's strength and phase."""
        steps = self.steps.last(seconds)
        views = [steps[:, STEP].real, steps[:, ECHO].real, steps[:, ECHO].imag]
        return np.column_stack(views[:1] if _on_arc(steps) else views)

    def trace(self, end_s: float, breath_s: float) -> Trace:
        """`end_s` is the time of the newest sample, and `breath_s` the length of the breaths to be kept."""
        width = min(SMOOTHING_SHARE * breath_s, MAX_SMOOTHING_S) * self.rate_hz
        steps, recent = self.steps.values, self.steps.last(RECENT_S)
        position, rough = _smoothed(steps[:, STEP].real.cumsum(), width)
        plane, truest, per_true, is_true = position, STEP, 1.0, True  # of a displacement
        if steps.dtype == complex:
            plane, rough_plane = _smoothed((longer := self.steps.last(3 * RECENT_S))[:, SHIFT].cumsum(), width)
            truest, rough = (STEP, rough) if _on_arc(recent) else (SHIFT, rough_plane)
            travelled, truly = (recent[:, CLOUD].real < 0.01) @ np.abs(recent[:, [STEP, TRUE]])
            per_true = float(travelled / truly) if truly > TINY and truest == STEP else 0.0
            is_true = _on_arc(longer) or _on_line(recent[:, SHIFT])
        hidden, span = steps[: len(position), SEEN] == 0, round(SLOWEST_BEAT_S * self.rate_hz)
        rough = rough[~hidden[-len(rough) :]]
        count = min(len(rough) // span, RECENT_S // SLOWEST_BEAT_S)
        ripple = median(extent(rough[-count * span :].reshape(count, span))) if count else 0.0
        t = end_s + np.arange(-len(steps), len(position) - len(steps)) / self.rate_hz
        speed = mean_of(np.abs(self.steps.last(2.5)[:, truest])) * self.rate_hz
        return Trace(self.rate_hz, t, position, plane, hidden, speed, ripple, per_true, is_true)


def _smoothed(values: Array, width: float) -> tuple[Array, Array]:
    """And what that takes away. The newest samples cannot be smoothed yet. SciPy's filter takes ten times as long."""
    reach, ready = round(4 * width), max(1, len(values) - round(1.5 * width))
    smooth = np.correlate(values.take(np.arange(-reach, ready + reach), mode="clip"), _bell(width, reach))
    return smooth, values[:ready] - smooth


@lru_cache(maxsize=8)
def _bell(width: float, reach: int) -> Array:
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.asarray(bell / bell.sum())


def _on_arc(steps: Array) -> bool:
    return bool(steps[:, CLOUD].real.sum() <= steps[:, SEEN].real.sum() / 2)


def _on_line(shifts: Array) -> bool:
    shifts = shifts / np.maximum(np.abs(shifts), quantile(np.abs(shifts), 0.75) + TINY)  # or one jolt would make a line
    return bool(abs(shifts @ shifts) > ONE_DIRECTION * np.vdot(shifts, shifts).real)
