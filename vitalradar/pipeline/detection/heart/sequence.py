"""Chooses beats as a sequence: the peaks of a score that best fit a rhythm."""

from __future__ import annotations

import math
from functools import cache
from operator import add
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.heart.window import LONGEST_INTERVAL, SHORTEST_INTERVAL
from vitalradar.pipeline.stages.numerics import local_maxima, tallest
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
        intervals = beats[1:] - beats[:-1]
        medians = np.sort(intervals[_neighbours(len(intervals))])[:, NEIGHBOURS // 2]
        usual = (medians[:-2] + medians[1:-1] + medians[2:]) / 3
        size = float(np.minimum(np.abs(np.log(intervals / usual)), 0.3).sum()) / len(usual)
        return cls(beats[1:], usual, min(max(1.25 * size, MIN_SPREAD), MAX_SPREAD))  # of a normal, from its mean size

    def log_chance(self, intervals: Array, expected: Array) -> Array:
        """Of a beat within `WIDEST_PEAK` samples of each interval: Student's t with 8 degrees of freedom."""
        usual = 0.387 * (1 + (np.log(intervals / expected) / self.spread) ** 2 / 8) ** -4.5 / self.spread
        density = (1 - SURPRISE) * usual + SURPRISE / math.log(LONGEST_INTERVAL / SHORTEST_INTERVAL)
        return np.asarray(np.minimum(np.log(density * WIDEST_PEAK / intervals), 0))


@cache
def _neighbours(count: int) -> Array:
    """The places around each of so many, mirrored at the ends. The first and the last row come twice."""
    places = np.pad(np.arange(count), NEIGHBOURS // 2, "reflect")
    return np.asarray(places[np.pad(np.arange(count), 1, "edge")[:, None] + np.arange(NEIGHBOURS)])


def sharpness(score: Array, peaks: Array) -> Array:
    """The curvature at each peak. One over its root is the uncertainty of the peak's time."""
    return np.asarray(np.maximum(2 * score[peaks] - score[peaks - 1] - score[peaks + 1], 1e-9))


def peak_masses(score: Array, peaks: Array) -> Array:
    """Height with width. A narrow peak is easier to find in noise, and so proves less."""
    widths = np.sqrt(2 * np.pi / sharpness(score, peaks))
    return np.asarray(score[peaks] + np.log(np.minimum(widths / WIDEST_PEAK, 1)))


def best_sequence(score: Array, rhythm: Rhythm, *, opened: bool = False) -> tuple[Array, Array]:
    """Viterbi's search. Gives the beats, and the log likelihood ratio that each adds.

    It is `opened` if the first beat is known to be at the second sample.
    """
    peaks = local_maxima(score)
    # Where a beat may be masked any peak will do, so the low ones are thinned out.
    kept = score > 0
    kept[tallest(score, peaks, WIDEST_PEAK)] = True
    peaks = peaks[kept[peaks]]
    peaks = np.concatenate([[1], peaks[peaks > 1]]) if opened else peaks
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

    if opened:
        opening = [0.0] + [-math.inf] * (len(peaks) - 1)
    else:
        opening = (masses + np.log(WIDEST_PEAK / expected) - _lateness(peaks, 1.3 * expected)).tolist()
    previous = [-1] * len(peaks)
    # With a dozen choices a step, lists are faster than arrays.
    for k, (first, stop, step) in enumerate(zip(firsts.tolist(), stops.tolist(), steps.tolist(), strict=True)):
        if stop > first and (best := max(options := list(map(add, opening[first:stop], step)))) > opening[k]:
            opening[k], previous[k] = best, first + options.index(best)
    totals = np.array(opening)

    # The newest beat takes a moment to show in the views.
    closing = totals - _lateness(len(score) - peaks, 1.15 * expected + 10)
    if not np.isfinite(closing.max()):
        return peaks[:0], score[:0]
    path = [int(closing.argmax())]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    path.reverse()
    gains = totals[path]
    gains[1:] -= totals[path[:-1]]
    return peaks[path], gains


def _lateness(distances: Array, allowed: Array) -> Array:
    """The cost of leaving so many samples without a beat at an end of the window."""
    return np.where(distances < allowed, 0, np.where(distances < LONGEST_INTERVAL + 20, LATE_PENALTY, np.inf))
