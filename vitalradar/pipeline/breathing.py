"""The breathing rate, from spectral lines that stand out of their surroundings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from vitalradar.pipeline.blocks import TINY, Decimator, History, local_maxima, peak_offset
from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.readings import STARTING, WEAK, Reading, confidence_of
from vitalradar.samples import Array

RATE_HZ = 12.0
RANGE_HZ = (3.5 / 60, 75 / 60)
WINDOW_S = 30.0
# Below this rate the usual window holds too few breaths, and a longer one takes over.
SLOW_HZ, SLOW_WINDOW_S = 7 / 60, 60.0
MIN_WINDOW_S = 15.0
MIN_BREATHS = 2.8
TOP_HZ = 4.2
RESOLUTION_HZ = 0.005
GAIN_CONTROL_S = 6.0
SOFT_LIMIT = 1.0
FLOOR_AT_HZ = np.array([0.1, 0.3, 0.5, 0.75, 1.0, 1.4, 1.8, 2.4, 3.2])
FLOOR_QUANTILE = 0.4

# Evidence is a log likelihood ratio. docs/method.md gives what noise reaches.
TO_SPEAK = 20.0
TO_GO_ON = 9.0
MIN_LEAD = 1.5
# Taking an overtone for the breathing doubles the rate, so a faint line below it suffices.
MIN_FUNDAMENTAL = 2.5
# The third harmonic of a breath's velocity has a few per cent of the first's power; a pulse's has most.
PULSE_OVERTONE = 0.15
SLOWEST_HEART_HZ = 0.45


@dataclass(frozen=True)
class _Line:
    hz: float
    evidence: float
    rival: float  # the evidence for an unrelated line
    has_third: bool
    frequencies: Array
    power: Array  # of the chest's velocity, without gain control

    def harmonic(self, order: int) -> float:
        near = np.abs(self.frequencies - order * self.hz) < 0.25 * self.hz
        return float(self.power[near].sum())

    @property
    def is_sharp(self) -> bool:
        return self.has_third and self.hz > SLOWEST_HEART_HZ and self.harmonic(3) > PULSE_OVERTONE * self.harmonic(1)


class BreathingRate:
    """Pools the chest's velocity with, where I and Q draw no arc, that of the echo's strength and phase."""

    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, RATE_HZ)
        self._rate_hz = self._decimator.rate_hz
        self._history = History(self._rate_hz, SLOW_WINDOW_S)
        self._line: _Line | None = None

    def push(self, motion: Motion) -> None:
        views = np.column_stack([motion.step, motion.echo_step.real, motion.echo_step.imag, motion.cloud])
        self._history.push(self._decimator.process(views))

    def forget_before(self, seconds: float) -> None:
        """Breaths on the far side of a pause say nothing of the present rate."""
        self._history.keep(seconds)

    def read(self) -> Reading:
        seconds, followed = self._history.seconds, self._line
        self._line = line = self._find() if seconds >= MIN_BREATHS / RANGE_HZ[1] else None
        if line is not None:
            goes_on = followed is not None and abs(line.hz / followed.hz - 1) < 0.08
            surplus = line.evidence - max(TO_GO_ON, MIN_LEAD * line.rival)
            if surplus < 0 or (line.evidence < TO_SPEAK and not goes_on) or line.hz * seconds < MIN_BREATHS:
                self._line = None
            elif seconds >= MIN_WINDOW_S:
                return Reading(60 * line.hz, confidence_of(surplus, 20))
        return STARTING if seconds < WINDOW_S else WEAK

    def explains(self, per_minute: float, sounds: float, clear: bool) -> bool:
        """Whether a would-be heartbeat is the breathing last found, or one of its harmonics.

        `sounds` is the share of its evidence that lies above the usual reach of those harmonics,
        and `clear` says that its beats are much alike, as the parts of one breath are not.
        """
        if (line := self._line) is None or line.is_sharp:
            return False
        order = round(per_minute / 60 / line.hz)
        if order < 1 or abs(per_minute / 60 / line.hz - order) > 0.1 + 0.03 * order:
            return False
        if order == 1:
            return True
        # The harmonics of breathing fall off, so a line above the one before it is something else.
        stands_out = line.harmonic(order) > 2 * line.harmonic(order - 1)
        return not stands_out and (sounds < 0.3 or (order <= 3 and not clear))

    def is_pulse(self, heart_per_minute: float | None) -> bool:
        """Whether the line last found is a heartbeat, as it is when breathing has stopped."""
        if (line := self._line) is None:
            return False
        return line.is_sharp if heart_per_minute is None else abs(60 * line.hz / heart_per_minute - 1) < 0.1

    def _find(self) -> _Line | None:
        line = self._strongest(WINDOW_S)
        if self._history.seconds > WINDOW_S and (line is None or line.hz < 3 * SLOW_HZ):
            slow = self._strongest(SLOW_WINDOW_S)
            if slow is not None and slow.hz < SLOW_HZ and (line is None or slow.evidence > line.evidence / 2):
                return slow
        return line

    def _strongest(self, window_s: float) -> _Line | None:
        recent = self._history.last(window_s)
        views = recent[:, :3] if recent[:, 3].mean() > 0.5 else recent[:, :1]
        size = round(self._rate_hz / RESOLUTION_HZ)
        frequencies = np.fft.rfftfreq(size, 1 / self._rate_hz)
        frequencies = frequencies[frequencies < TOP_HZ]
        # Gain control and limiting keep a sigh or a glitch from outweighing the other breaths.
        usual = ndimage.uniform_filter1d(np.abs(views), round(GAIN_CONTROL_S * self._rate_hz), axis=0)
        both = np.column_stack([np.tanh(views / (SOFT_LIMIT * np.abs(usual) + TINY)), views[:, 0]])
        tapered = (both - both.mean(axis=0)) * signal.windows.tukey(len(both), 0.3)[:, None]
        power = np.abs(np.fft.rfft(tapered, size, axis=0)[: len(frequencies)]) ** 2
        power, plain = power[:, :-1], power[:, -1]

        excess = np.maximum(power / _floor(frequencies, power), 1)
        alone = (excess - 1 - np.log(excess)).sum(axis=1)
        second, third = (np.interp(order * frequencies, frequencies, alone, right=0) for order in (2, 3))
        evidence = alone + np.minimum(second + third / 2, 2 * alone + 1)
        peaks = local_maxima(evidence)
        peaks = peaks[(frequencies[peaks] > RANGE_HZ[0]) & (frequencies[peaks] < RANGE_HZ[1])]
        if not len(peaks):
            return None
        # Of the lines that are surely there, breathing is the one that moves the chest furthest.
        swing = plain[peaks] / peaks**2 if views.shape[1] == 1 else evidence[peaks]
        sure = evidence[peaks] >= min(evidence[peaks].max(), 2 * TO_SPEAK)
        best = top = peaks[(swing * sure).argmax()]
        for order in (2, 3, 4, 5):  # that line may be an overtone
            under = peaks[np.abs(order * peaks / top - 1) < 0.07]
            support = alone[under] + (third[under] if order == 2 else 0)
            if len(under) and support.max() > max(MIN_FUNDAMENTAL, 0.5 * alone[top] / order**2):
                best = under[support.argmax()]
        if views.shape[1] == 1 and power[1 : int(0.7 * best), 0].max() > 2 * power[best, 0]:
            return None  # something slower and larger, of which the window holds too little
        ratios = peaks / best
        unrelated = np.abs(ratios - np.maximum(np.round(ratios), 1)) > 0.15
        rival = evidence[peaks[unrelated & (swing > 0.1 * swing[peaks == best])]].max(initial=0)
        hz = float(best + peak_offset(*evidence[best - 1 : best + 2])) * frequencies[1]
        sharp_enough = views.shape[1] == 1 and third[best] > TO_GO_ON
        return _Line(
            float(hz), float(max(evidence[best], evidence[top])), float(rival), bool(sharp_enough), frequencies, plain
        )


def _floor(frequencies: Array, power: Array) -> Array:
    """The noise under each line. Drift and sensor noise both slope, so it is taken locally."""
    centres = FLOOR_AT_HZ[frequencies[-1] > FLOOR_AT_HZ]
    levels = []
    for centre in centres:
        near = np.sort(power[(np.abs(frequencies - centre) < 0.45 * max(1, centre)) & (frequencies > 0.03)], axis=0)
        levels.append(near[int(FLOOR_QUANTILE * len(near))] / -np.log(1 - FLOOR_QUANTILE))
    floor = np.column_stack([np.interp(frequencies, centres, level) for level in np.transpose(levels)])
    return np.asarray(floor + 1e-3 * power.max(axis=0) + TINY)
