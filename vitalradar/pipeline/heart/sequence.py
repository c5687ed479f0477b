"""Chooses beats as a sequence: the peaks of a score that best fit a rhythm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from vitalradar.pipeline.heart.window import LONGEST_INTERVAL, SHORTEST_INTERVAL
from vitalradar.pipeline.numerics import local_maxima
from vitalradar.samples import Array

# Intervals spread by a few per cent in sinus rhythm, and by a fifth in atrial fibrillation.
MIN_SPREAD, STEADY_SPREAD, MAX_SPREAD = 0.04, 0.06, 0.2
# The chance of an interval that has nothing to do with its neighbours: a premature or dropped beat.
SURPRISE = 0.003
NEIGHBOURS = 7
# A peak wider than this many samples gains nothing more, since the rhythm is as narrow.
WIDEST_PEAK = 8
LATE_PENALTY = 4.0


class Rhythm(NamedTuple):
    """The interval to expect at each time, and its relative spread."""

    times: Array
    intervals: Array
    spread: float

    @classmethod
    def steady(cls, interval: float, spread: float = STEADY_SPREAD) -> Rhythm:
        return cls(np.zeros(1), np.array([interval]), spread)

    @classmethod
    def of(cls, beats: Array) -> Rhythm:
        intervals = np.diff(beats).astype(float)
        usual = ndimage.median_filter(intervals, NEIGHBOURS, mode="mirror")
        usual = ndimage.uniform_filter1d(usual, 3, mode="nearest")
        spread = 1.25 * np.minimum(np.abs(np.log(intervals / usual)), 0.3).mean()  # of a normal, from its mean size
        return cls(beats[1:], usual, float(np.clip(spread, MIN_SPREAD, MAX_SPREAD)))

    def log_chance(self, intervals: Array, expected: Array) -> Array:
        """Of a beat within `WIDEST_PEAK` samples of each interval: Student's t with 8 degrees of freedom."""
        usual = 0.387 * (1 + (np.log(intervals / expected) / self.spread) ** 2 / 8) ** -4.5 / self.spread
        density = (1 - SURPRISE) * usual + SURPRISE / np.log(LONGEST_INTERVAL / SHORTEST_INTERVAL)
        return np.asarray(np.minimum(np.log(density * WIDEST_PEAK / intervals), 0))


def sharpness(score: Array, peaks: Array) -> Array:
    """The curvature at each peak. One over its root is the uncertainty of the peak's time."""
    return np.asarray(np.maximum(2 * score[peaks] - score[peaks - 1] - score[peaks + 1], 1e-9))


def peak_masses(score: Array, peaks: Array) -> Array:
    """Height with width. A narrow peak is easier to find in noise, and so proves less."""
    widths = np.sqrt(2 * np.pi / sharpness(score, peaks))
    return np.asarray(score[peaks] + np.log(np.minimum(widths / WIDEST_PEAK, 1)))


def best_sequence(score: Array, rhythm: Rhythm) -> tuple[Array, Array]:
    """Viterbi's search. Gives the beats, and the log likelihood ratio that each adds."""
    peaks = local_maxima(score)
    # Where a beat may be masked any peak will do, so the low ones are thinned out.
    peaks = peaks[(score[peaks] > 0) | (score[peaks] >= ndimage.maximum_filter1d(score, 2 * WIDEST_PEAK + 1)[peaks])]
    if len(peaks) < 2:
        return peaks[:0], score[:0]
    masses = peak_masses(score, peaks)
    expected = np.interp(peaks, rhythm.times, rhythm.intervals)
    # Row k of `steps` is for the peaks from firsts[k] on, which can precede peak k.
    firsts = np.searchsorted(peaks, peaks - LONGEST_INTERVAL)
    stops = np.searchsorted(peaks, peaks - SHORTEST_INTERVAL, "right")
    earlier = np.minimum(firsts[:, None] + np.arange(max((stops - firsts).max(), 1)), len(peaks) - 1)
    intervals = np.maximum(peaks[:, None] - peaks[earlier], 1).astype(np.float32)
    steps = rhythm.log_chance(intervals, expected[:, None].astype(np.float32)) + masses[:, None]

    opening = masses + np.log(WIDEST_PEAK / expected) - _lateness(peaks, 1.3 * expected)
    totals, previous = opening.copy(), np.full(len(peaks), -1)
    for k, (first, stop) in enumerate(zip(firsts.tolist(), stops.tolist(), strict=True)):
        if stop > first:
            options = totals[first:stop] + steps[k, : stop - first]
            choice = options.argmax()
            if options[choice] > totals[k]:
                totals[k], previous[k] = options[choice], first + choice

    # The newest beat takes a moment to show in the views.
    closing = totals - _lateness(len(score) - peaks, 1.15 * expected + 10)
    if not np.isfinite(closing.max()):
        return peaks[:0], score[:0]
    path = [int(closing.argmax())]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    path.reverse()
    return peaks[path], np.diff(totals[path], prepend=0)


def _lateness(distances: Array, allowed: Array) -> Array:
    """The cost of leaving so many samples without a beat at an end of the window."""
    return np.where(distances < allowed, 0, np.where(distances < LONGEST_INTERVAL + 20, LATE_PENALTY, np.inf))
