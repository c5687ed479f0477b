"""The chest's recent motion, which all of the breathing's detectors read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.stages.blocks import History
from vitalradar.pipeline.stages.filters import Decimator
from vitalradar.pipeline.stages.numerics import TINY, mean_of, median, quantile
from vitalradar.samples import Array

RATE_HZ = 12.0
# Three of the slowest breaths, and the wait for a fourth.
MEMORY_S = 85.0
# As the width of a Gaussian. A twelfth of a breath keeps 87 % of it, and 0.3 s leaves a sixth of a pulse at 60.
SMOOTHING_SHARE, MAX_SMOOTHING_S = 1 / 12, 0.3
RECENT_S = 10
SLOWEST_BEAT_S = 2
GLIDE = 0.3  # the share of a steady glide that counts as a swing
JERK = 2.5  # times the usual roughness
ONE_DIRECTION = 0.8  # nine tenths of the power
# The columns of the steps.
STEP, RAW, ECHO, CLOUD, MM, HIDDEN = 0, slice(1, 3), slice(3, 5), 5, 6, 7


@dataclass(frozen=True)
class Trace:
    """Positions with the pulse smoothed away, in the stream's own unit. Hidden samples stand still."""

    rate_hz: float
    t: Array
    position: Array
    plane: Array  # I + jQ where they draw no arc, and elsewhere the position again
    steps: Array  # in that plane, before smoothing
    rough: Array  # what was smoothed away
    hidden: Array
    ripple: float  # the recent size of that: the pulse, and noise
    mm: float  # units to a millimetre; zero where that is unknown
    is_true: bool  # I and Q follow an arc or a line, so the position is the chest's own and no guess

    def last(self, seconds: float) -> slice:
        return slice(-max(2, round(seconds * self.rate_hz)), None)

    def swing(self, seconds: float) -> float:
        """How far the chest has gone to and fro of late. A steady glide is more often drift than a slow breath."""
        plane = self.plane[self.last(seconds)]
        ramp = np.arange(len(plane)) - (len(plane) - 1) / 2
        return float(extent(np.array([plane - ramp * (ramp @ plane / (ramp @ ramp + TINY)), GLIDE * plane])).max())

    def disturbed(self, size: float) -> Array:
        """The hidden samples, and those around jerks of that size that are too small to be called a movement."""
        rough, span = np.abs(self.rough), round(SLOWEST_BEAT_S * self.rate_hz)
        if rough.max() <= size or len(rough) < 4 * span:
            return self.hidden
        usual = quantile(rough[len(rough) % span :].reshape(-1, span).max(axis=1), 0.75)
        return np.asarray(self.hidden | ndimage.maximum_filter1d(rough > max(size, JERK * usual), span // 2 + 1))

    def speed(self, seconds: float) -> float:
        return mean_of(np.abs(self.steps[self.last(seconds)]))


def extent(points: Array) -> Array:
    """Of complex points, along the last axis."""
    parts = np.array([points.real, points.imag])
    return np.asarray(np.hypot(*(np.maximum.reduce(parts, -1) - np.minimum.reduce(parts, -1))))


class Chest:
    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, RATE_HZ)
        self.rate_hz = self._decimator.rate_hz
        self._factor = rate_hz / self.rate_hz
        self._steps = History(self.rate_hz, MEMORY_S)
        self._hidden_samples = 0.0

    @property
    def seconds(self) -> float:
        return self._steps.seconds

    def push(self, motion: Motion) -> None:
        raw, echo, hidden = motion.raw_step, motion.echo_step, np.zeros(len(motion.step))
        columns = [motion.step, raw.real, raw.imag, echo.real, echo.imag, motion.cloud, motion.known_mm, hidden]
        self._steps.push(self._decimator.process(np.array(columns).T))

    def skip_second(self) -> None:
        samples, self._hidden_samples = divmod(self._hidden_samples + self.rate_hz, 1)
        self._steps.push(np.zeros((int(samples), HIDDEN + 1)))
        self.hide(samples / self.rate_hz, 0)

    def hide(self, from_ago_s: float, to_ago_s: float) -> None:
        steps = self._steps.last(from_ago_s)
        if len(steps):
            steps[: max(0, len(steps) - round(max(0, to_ago_s) * self.rate_hz))] = np.eye(HIDDEN + 1)[HIDDEN]

    def clear(self) -> None:
        self._steps.keep(0)

    def hidden_share(self, seconds: float) -> float:
        return mean_of(self._steps.last(seconds)[:, HIDDEN])

    def velocities(self, seconds: float) -> Array:
        """The chest's and, where I and Q draw no arc, those of the echo's strength and phase."""
        steps = self._steps.last(seconds)
        return steps[:, :1] if _on_arc(steps) else np.column_stack([steps[:, STEP], steps[:, ECHO]])

    def trace(self, end_s: float, breath_s: float) -> Trace:
        """`end_s` is the time of the newest sample, and `breath_s` the length of the breaths to be kept."""
        width = min(SMOOTHING_SHARE * breath_s, MAX_SMOOTHING_S) * self.rate_hz
        steps, recent = self._steps.values, self._steps.last(RECENT_S)
        positions = self._factor * np.cumsum(steps[:, : RAW.stop], axis=0)
        ready = slice(max(1, len(steps) - round(1.5 * width)))  # the newest samples cannot be smoothed yet
        smooth = ndimage.gaussian_filter1d(positions, width, axis=0, mode="nearest")[ready]
        plane, hidden = smooth[:, RAW] @ [1, 1j], steps[ready, HIDDEN] > 0
        rough = positions[ready, RAW] @ [1, 1j] - plane
        travelled, travelled_mm = np.abs(recent[recent[:, CLOUD] < 0.01][:, [STEP, MM]]).sum(axis=0)
        return Trace(
            self.rate_hz,
            t=end_s - np.arange(len(steps), 0, -1)[ready] / self.rate_hz,
            position=smooth[:, STEP],
            plane=plane,
            steps=steps[ready, RAW] @ [1, 1j],
            rough=rough,
            hidden=hidden,
            ripple=self._ripple(rough[~hidden]),
            mm=float(travelled / travelled_mm) if travelled_mm > TINY and _on_arc(recent) else 0.0,
            is_true=_on_arc(self._steps.last(3 * RECENT_S)) or _on_line(recent),
        )

    def _ripple(self, rough: Array) -> float:
        span = round(SLOWEST_BEAT_S * self.rate_hz)
        count = min(len(rough) // span, RECENT_S // SLOWEST_BEAT_S)
        return median(extent(rough[-count * span :].reshape(count, span))) if count else 0.0


def _on_arc(steps: Array) -> bool:
    return bool(steps[:, CLOUD].sum() <= (len(steps) - steps[:, HIDDEN].sum()) / 2)


def _on_line(steps: Array) -> bool:
    raw = steps[:, RAW] @ [1, 1j]
    raw /= np.maximum(np.abs(raw), quantile(np.abs(raw), 0.75) + TINY)  # or one jolt would make a line
    return bool(abs(raw @ raw) > ONE_DIRECTION * np.vdot(raw, raw).real)
