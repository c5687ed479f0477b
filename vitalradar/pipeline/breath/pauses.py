"""Notices when the chest stops moving, by the person's own earlier breaths."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy import ndimage

from vitalradar.pipeline.blocks import History
from vitalradar.pipeline.filters import Decimator
from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.numerics import TINY, quantile
from vitalradar.samples import Array

RATE_HZ = 9.0
SPAN_S = 5.0
MEMORY_S = 30.0
BREATHING_HZ, ABOVE_BREATHING_HZ = (0.15, 0.7), (1.8, 3.2)
STIRRING = 3.0
SMOOTHING_S = 0.8
USUAL_QUANTILE = 0.7
QUIET_SHARE = 0.35
STILL_SHARE = 0.15
# Three breaths have five turning points between their first rise and last fall.
TURNS_TO_ARM = 5
MIN_ARMING_S = 12.0
# The chest of a resting adult moves by 1 to 12 mm, the heart moves it by up to half of one.
MIN_BREATH_MM = 0.6
# The usual depth may sink by half in two minutes. A faster fade is a pause.
MAX_SINKING_PER_S = 0.5 ** (1 / 120)


class PauseDetector:
    """After each `update`, `quiet_s` is how long the chest has been still; zero until `armed`.

    Where I and Q draw no arc, the echo's strength and phase must be still as well.
    """

    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, RATE_HZ)
        self._rate_hz = self._decimator.rate_hz
        self._steps = History(self._rate_hz, MEMORY_S)
        self._activities: deque[Array] = deque(maxlen=int(MEMORY_S))
        self._smoothing_s = SMOOTHING_S
        self._usual: Array | None = None  # reach and speed, by view
        self.quiet_s = 0.0
        self.breath_sized = False  # the chest has swung three times by as many millimetres as a breath does
        self.as_before_s = 0  # how long it has swung about as far as it used to

    @property
    def stirring(self) -> bool:
        """Whether something sways at the pace of breathing. Noise and drift are no faster there than above."""
        steps = self._steps.values
        if self._steps.seconds < 2 * SPAN_S or self._rate_hz < 2 * ABOVE_BREATHING_HZ[1]:
            return False
        views = steps[:, : 3 if steps[:, 4].mean() > 0.5 else 1]
        power = np.abs(np.fft.rfft(np.diff(views, axis=0) * np.hanning(len(views) - 1)[:, None], axis=0)[1:]) ** 2
        hz = np.fft.rfftfreq(len(views) - 1, 1 / self._rate_hz)[1:]
        power /= np.sin(np.pi * hz / self._rate_hz)[:, None] ** 2  # back to speed, now free of any trend
        within, above = (
            power[(hz > low) & (hz < high)].mean(axis=0) for low, high in (BREATHING_HZ, ABOVE_BREATHING_HZ)
        )
        return bool(np.any(within > STIRRING * above))

    def push(self, motion: Motion) -> None:
        columns = [
            motion.step,
            motion.echo_step.real,
            motion.echo_step.imag,
            motion.known_mm,
            motion.cloud,
        ]
        self._steps.push(self._decimator.process(np.column_stack(columns)))

    def interrupt(self) -> None:
        """After movement or a gap the count starts anew, against the same depth."""
        self._steps.keep(0)
        self._activities.clear()
        self.quiet_s, self.breath_sized, self.as_before_s = 0.0, False, 0

    def disarm(self) -> None:
        if self._usual is not None:
            self._usual, self.quiet_s = None, 0.0
            self._activities.clear()

    def update(self, breath_rate: float | None) -> None:
        """Call once a second, with the rate where one is known."""
        if self._steps.seconds < SPAN_S - 0.2:
            return
        if breath_rate:  # smooth away as much of the pulse as the breathing allows
            self._smoothing_s = min(SMOOTHING_S, 20 / breath_rate)
        span = round(SPAN_S * self._rate_hz)
        position = np.cumsum(self._steps.values[:, :4], axis=0)
        smooth = ndimage.uniform_filter1d(position, max(1, round(self._smoothing_s * self._rate_hz)), axis=0)
        swings = smooth - ndimage.uniform_filter1d(smooth, span, axis=0, mode="nearest")
        self.breath_sized = _turns(swings[:, 3], MIN_BREATH_MM / 2) >= TURNS_TO_ARM

        activity = np.array([_reach(smooth[-span:, :3]), np.abs(self._steps.values[-span:, :3]).mean(axis=0)])
        views = 3 if self._steps.values[-span:, 4].mean() > 0.5 else 1
        usual = self._usual
        as_before = usual is not None and not _is_quiet(activity[:, :views] / (usual[:, :views] + TINY))
        self.as_before_s = self.as_before_s + 1 if as_before else 0
        if usual is not None and not as_before:
            self.quiet_s = max(self.quiet_s + 1, SPAN_S)
            return
        self.quiet_s = 0.0
        self._activities.append(activity)
        lately = quantile(np.array(self._activities), USUAL_QUANTILE)
        three_breaths = self._steps.seconds >= MIN_ARMING_S and _turns(swings[:, 0], 0.1 * lately[0, 0]) >= TURNS_TO_ARM
        if usual is not None and len(self._activities) == self._activities.maxlen and views == 1:
            self._usual = np.maximum(lately, MAX_SINKING_PER_S * usual)
        elif usual is not None or breath_rate or three_breaths:
            self._usual = lately


def _reach(positions: Array) -> Array:
    """The range of each column, apart from the slow settling of a chest that is held."""
    ramp = np.arange(len(positions)) - (len(positions) - 1) / 2
    return np.asarray(np.ptp(positions - np.outer(ramp, ramp @ positions / (ramp @ ramp)), axis=0))


def _is_quiet(shares: Array) -> bool:
    """Shallow breaths still keep the chest busy. Noise and the pulse do too, so a tiny reach decides alone."""
    reach, speed = shares
    return bool(np.all((np.sqrt(reach * speed) < QUIET_SHARE) | (reach < STILL_SHARE)))


def _turns(values: Array, size: float) -> int:
    """How often the values cross from one side of zero to the other, reaching half of `size` on each."""
    sides = np.sign(values[np.abs(values) > size / 2])
    return int(np.count_nonzero(np.diff(sides)))
