"""Finds the spectral line of breathing in a window of velocities."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from vitalradar.pipeline.stages.numerics import TINY, local_maxima, peak_offset
from vitalradar.samples import Array

RANGE_HZ = (3.5 / 60, 75 / 60)
TOP_HZ = 4.2
RESOLUTION_HZ = 0.005
GAIN_CONTROL_S = 6.0
FLOOR_AT_HZ = (0.1, 0.3, 0.5, 0.75, 1.0, 1.4, 1.8, 2.4, 3.2)
FLOOR_QUANTILE = 0.4
# Levels of evidence, which is a log likelihood ratio against the noise under a line.
FAINT, PLAIN, SURE = 2.5, 6.0, 40.0
SAME_RATE = 0.08
# The third harmonic of a breath's velocity has a few per cent of the first's power; a pulse's has most.
PULSE_OVERTONE = 0.15
# An uneven pulse smears that harmonic until it is no line, but its power is still there.
UNEVEN_PULSE_OVERTONE = 0.7
SLOWEST_HEART_HZ = 0.45


@dataclass(frozen=True)
class Line:
    hz: float
    evidence: float
    rival: float  # the evidence for an unrelated line
    true_motion: bool  # it was found in the chest's own velocity
    has_third: bool  # which shows a third harmonic
    frequencies: Array
    power: Array  # of that velocity, without gain control

    def harmonic(self, order: int) -> float:
        return float(self.power[np.abs(self.frequencies - order * self.hz) < 0.25 * self.hz].sum())

    @property
    def is_sharp(self) -> bool:
        """Whether it has the shape of a pulse."""
        needed = PULSE_OVERTONE if self.has_third else UNEVEN_PULSE_OVERTONE
        return self.true_motion and self.hz > SLOWEST_HEART_HZ and self.harmonic(3) > needed * self.harmonic(1)


def find_line(views: Array, rate_hz: float, followed_hz: float | None) -> Line | None:
    """`views` has the chest's velocity as its first column. With further ones, that is only a guess."""
    frequencies, power, plain_power = _spectra(views, rate_hz)
    excess = np.maximum(power / _floor(frequencies, power), 1)
    alone = (excess - 1 - np.log(excess)).sum(axis=1)
    beyond = np.concatenate([alone, np.zeros(2 * len(alone))])
    second, third = beyond[::2][: len(alone)], beyond[::3]
    evidence = alone + np.minimum(second + third / 2, 2 * alone + 1)
    peaks = local_maxima(evidence)
    peaks = peaks[(frequencies[peaks] > RANGE_HZ[0]) & (frequencies[peaks] < RANGE_HZ[1])]
    if not len(peaks):
        return None

    # Of the lines that are surely there, breathing is the one that moves the chest furthest.
    true_motion = views.shape[1] == 1
    swing = plain_power[peaks] / peaks**2 if true_motion else evidence[peaks]
    top = peaks[(swing * (evidence[peaks] >= min(evidence[peaks].max(), SURE))).argmax()]
    best = _fundamental(top, peaks, alone, third, followed_hz and followed_hz / frequencies[1])
    if best is None or (true_motion and power[1 : int(0.7 * best), 0].max() > 2 * power[best, 0]):
        return None  # in the second case something is slower and larger, and the window holds too little of it

    unrelated = np.abs(peaks / best - np.maximum(np.round(peaks / best), 1)) > 0.15
    return Line(
        hz=float((best + peak_offset(*evidence[best - 1 : best + 2])) * frequencies[1]),
        evidence=float(max(evidence[best], evidence[top])),
        rival=float(evidence[peaks[unrelated & (swing > 0.1 * swing[peaks == best])]].max(initial=0)),
        true_motion=true_motion,
        has_third=bool(true_motion and third[best] > 1.5 * PLAIN),
        frequencies=frequencies,
        power=plain_power,
    )


def _fundamental(top: int, peaks: Array, alone: Array, third: Array, followed: float | None) -> int | None:
    """The line of which `top` is an overtone, or `top` itself; None where that cannot be told."""
    best: int | None = top
    for order in (2, 3, 4, 5):
        under = peaks[np.abs(order * peaks / top - 1) < SAME_RATE]
        support = alone[under] + (third[under] if order == 2 else 0)
        if not len(under) or support.max() < max(FAINT, 0.5 * alone[top] / order**2):
            continue
        lower = int(under[support.argmax()])
        if support.max() >= PLAIN or (followed and abs(lower / followed - 1) < SAME_RATE):
            best = lower
        elif best == top and not (followed and abs(top / followed - 1) < SAME_RATE):
            best = None
    return best


def _spectra(views: Array, rate_hz: float) -> tuple[Array, Array, Array]:
    """The frequencies, the power of each view with gain control, and that of the first without."""
    size = round(rate_hz / RESOLUTION_HZ)
    frequencies = np.fft.rfftfreq(size, 1 / rate_hz)
    frequencies = frequencies[frequencies < TOP_HZ]
    # Gain control and limiting keep a sigh or a glitch from outweighing the other breaths.
    usual = np.abs(ndimage.uniform_filter1d(np.abs(views), round(GAIN_CONTROL_S * rate_hz), axis=0))
    both = np.column_stack([np.tanh(views / (usual + TINY)), views[:, 0]])
    tapered = (both - both.mean(axis=0)) * _taper(len(both))
    power = np.abs(np.fft.rfft(tapered, size, axis=0)[: len(frequencies)]) ** 2
    return frequencies, power[:, :-1], power[:, -1]


def _floor(frequencies: Array, power: Array) -> Array:
    """The noise under each line. Drift and sensor noise both slope, so it is taken locally."""
    spans, spreading = _neighbourhoods(len(frequencies), float(frequencies[1]))
    levels = [np.partition(power[span], rank, axis=0)[rank] for span, rank in spans]
    return np.asarray(spreading @ levels / -np.log(1 - FLOOR_QUANTILE) + (1e-3 * power.max(axis=0) + TINY))


@lru_cache(maxsize=8)
def _neighbourhoods(count: int, step_hz: float) -> tuple[list[tuple[slice, int]], Array]:
    """The bins around each of `FLOOR_AT_HZ` with the rank to take, and the matrix that interpolates between them."""
    frequencies = step_hz * np.arange(count)
    centres = [hz for hz in FLOOR_AT_HZ if hz < frequencies[-1]]
    bins = [np.flatnonzero((np.abs(frequencies - hz) < 0.45 * max(1, hz)) & (frequencies > 0.03)) for hz in centres]
    spreading = np.column_stack([np.interp(frequencies, centres, one) for one in np.eye(len(centres))])
    return [(slice(near[0], near[-1] + 1), int(FLOOR_QUANTILE * len(near))) for near in bins], spreading


@lru_cache(maxsize=8)
def _taper(length: int) -> Array:
    return np.asarray(signal.windows.tukey(length, 0.3)[:, None])
