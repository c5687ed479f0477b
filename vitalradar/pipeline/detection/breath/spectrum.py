"""Finds breathing that is too faint or too distorted to be counted, as a line in the spectrum of its velocity."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from vitalradar.pipeline.detection.breath.chest import MEMORY_S, Chest
from vitalradar.pipeline.detection.readings import confidence_of
from vitalradar.pipeline.observations import SAME_RATE, WEAK, Reading
from vitalradar.pipeline.stages.numerics import TINY, local_maxima, peak_offset
from vitalradar.samples import Array

RANGE_HZ = (6 / 60, 75 / 60)
TOP_HZ = 4.2
STEP_HZ = 0.005
GAIN_CONTROL_S = 6.0
FLOOR_AT_HZ = (0.1, 0.3, 0.5, 0.75, 1.0, 1.4, 1.8, 2.4, 3.2)
FLOOR_QUANTILE = 0.4
# Levels of evidence, which is a log likelihood ratio against the noise under a line. docs/method.md explains them.
FAINT = 2.5
PLAIN = 6.0
SURE = 40.0
TO_GO_ON = 9.0
TO_BEGIN = 12.0
TO_SHOW_LIFE = 20.0
TO_BEGIN_STRICTLY = 27.0
MIN_SEEN_S = 12


class Line(NamedTuple):
    hz: float
    evidence: float
    rival: float  # the evidence for an unrelated line


class LineFollower:
    def __init__(self, chest: Chest) -> None:
        self._chest = chest
        self.line: Line | None = None

    def read(self, end_s: float, *, strict: bool) -> Reading:
        """Call once a second. A full window changes slowly, and so does a sure line."""
        every_s = 1 if self._chest.seconds < MEMORY_S - 1 else 6 if self.line and self.line.evidence > SURE else 2
        if round(end_s) % every_s == 0:
            self.line = self._follow(strict=strict)
        return (
            Reading(60 * self.line.hz, confidence_of(self.line.evidence - TO_GO_ON, TO_SHOW_LIFE))
            if self.line
            else WEAK
        )

    def _follow(self, *, strict: bool) -> Line | None:
        chest = self._chest
        last_hz = self.line.hz if self.line else 0
        # Hidden seconds that recur make lines of their own.
        if chest.seconds < MIN_SEEN_S or chest.hidden.mean() > 0.2:
            return None
        if not (line := find_line(views := chest.velocities(), chest.rate_hz, last_hz)):
            return None
        to_begin = TO_BEGIN if views.shape[1] == 1 else TO_SHOW_LIFE  # the noise of several views adds up
        to_begin = TO_BEGIN_STRICTLY if strict else to_begin
        needed = TO_GO_ON if abs(line.hz - last_hz) < SAME_RATE * last_hz else to_begin
        return line if line.evidence >= max(needed, 1.5 * line.rival) and line.hz * chest.seconds > 2.8 else None


def find_line(views: Array, rate_hz: float, followed_hz: float) -> Line | None:
    """`views` has the chest's velocity as its first column. With further ones, that is only a guess."""
    # Gain control and limiting keep a sigh or a glitch from outweighing the other breaths.
    usual = np.abs(ndimage.uniform_filter1d(np.abs(views), round(GAIN_CONTROL_S * rate_hz), axis=0))
    both = np.column_stack([np.tanh(views / (usual + TINY)), views[:, 0]])
    spectra = np.fft.rfft((both - both.mean(axis=0)) * _taper(len(both)), round(rate_hz / STEP_HZ), axis=0)
    power = np.abs(spectra[: round(TOP_HZ / STEP_HZ)]) ** 2
    excess = np.maximum(power[:, :-1] / _floor(power[:, :-1]), 1)
    alone = (excess - 1 - np.log(excess)).sum(axis=1)
    beyond = np.concatenate([alone, np.zeros(2 * len(alone))])
    evidence = alone + np.minimum(beyond[::2][: len(alone)] + beyond[::3] / 2, 2 * alone + 1)
    peaks = local_maxima(evidence)
    if not len(peaks := peaks[(peaks * STEP_HZ > RANGE_HZ[0]) & (peaks * STEP_HZ < RANGE_HZ[1])]):
        return None
    # Of the lines that are surely there, breathing is the one that moves the chest furthest, or its fundamental.
    swing = power[peaks, -1] / peaks**2 if views.shape[1] == 1 else evidence[peaks]
    top = peaks[(swing * (evidence[peaks] >= min(evidence[peaks].max(), SURE))).argmax()]
    orders = np.round(top / peaks)
    under = (orders > 1) & (np.abs(orders * peaks / top - 1) < SAME_RATE) & (alone[peaks] * orders**2 > alone[top] / 2)
    followed = np.abs(peaks * STEP_HZ - followed_hz) < SAME_RATE * followed_hz
    support = alone[peaks] + beyond[3 * peaks] * (orders == 2)
    best = peaks[under & (support > np.where(followed, FAINT, PLAIN))].min(initial=top)
    if best == top and (under & (support > FAINT)).any() and not followed[peaks == top].any():
        return None
    if views.shape[1] == 1 and power[1 : int(0.7 * best), 0].max() > 2 * power[best, 0]:
        return None  # something is slower and larger, and the window holds too little of it
    unrelated = np.abs(peaks / best - np.maximum(np.round(peaks / best), 1)) > 2 * SAME_RATE
    rival = evidence[peaks[unrelated & (swing > 0.1 * swing[peaks == best])]].max(initial=0)
    hz = (best + peak_offset(*evidence[best - 1 : best + 2])) * STEP_HZ
    return Line(float(hz), float(max(evidence[best], evidence[top])), float(rival))


def _floor(power: Array) -> Array:
    """The noise under each line. Drift and sensor noise both slope, so it is taken locally."""
    spans, spreading = _neighbourhoods(len(power))
    levels = [np.partition(power[span], rank, axis=0)[rank] for span, rank in spans]
    return np.asarray(spreading @ levels / -np.log(1 - FLOOR_QUANTILE) + (1e-3 * power.max(axis=0) + TINY))


@lru_cache(maxsize=8)
def _neighbourhoods(count: int) -> tuple[list[tuple[slice, int]], Array]:
    """The bins around each of `FLOOR_AT_HZ` with the rank to take, and the matrix that interpolates between them."""
    frequencies = STEP_HZ * np.arange(count)
    centres = [hz for hz in FLOOR_AT_HZ if hz < frequencies[-1]]
    bins = [np.flatnonzero((np.abs(frequencies - hz) < 0.45 * max(1, hz)) & (frequencies > 0.03)) for hz in centres]
    spreading = np.column_stack([np.interp(frequencies, centres, one) for one in np.eye(len(centres))])
    return [(slice(near[0], near[-1] + 1), int(FLOOR_QUANTILE * len(near))) for near in bins], spreading


@lru_cache(maxsize=8)
def _taper(length: int) -> Array:
    return np.asarray(signal.windows.tukey(length, 0.3)[:, None])
