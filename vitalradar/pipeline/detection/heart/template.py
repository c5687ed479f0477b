"""Learns what this person's beat looks like, and says of every moment how like one it is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.heart.views import ACCELERATION, ENVELOPES, GRID_HZ, PULSE, SHARP
from vitalradar.pipeline.stages.blocks import History
from vitalradar.samples import Array

# The views, and how many independent values a sample of each is worth: twice its bandwidth over the rate.
VIEWS = np.r_[SHARP, PULSE, ACCELERATION, ENVELOPES]
WORTH = np.array([1.1, 2, 3, 5, 8, 2, 5, 2, 3, 5, 6, 6]) * 2 / GRID_HZ
GROUPS = np.eye(2)[(np.arange(len(VIEWS)) >= 7).astype(int)]  # the waves, and the envelopes
# In samples. Only the systole is compared, since what follows it depends on the rhythm.
BEFORE, AFTER = 8, 45
LENGTH = BEFORE + AFTER + 1
MEMORY_BEATS = 20
SIGNAL_AS_NOISE = 0.25  # real beats differ from each other
NOISE_FLOOR = 0.05  # views are of unit size, and a ripple far below that is an artefact of the filters
MARK_ERROR, RIVAL_REACH = 2.5, 12  # in samples
CLEAR = 10.0  # as a log likelihood ratio


class Timing(NamedTuple):
    place: float
    spread_s: float  # infinite where noise or a tone could have put it elsewhere


class Template:
    """Places count the samples of the views. A beat is scored by earlier ones, or noise would confirm itself."""

    def __init__(self) -> None:
        self._views, self._scores = History(GRID_HZ, 4), History(GRID_HZ, 4)
        self._views.push(np.zeros((4 * GRID_HZ, len(VIEWS))))
        self._sum, self._energy = np.zeros((LENGTH, len(VIEWS))), np.zeros(len(VIEWS))
        self._weight = self._squared_weights = 0.0
        self._filter, self._expected = self._sum.T.copy(), np.zeros(2)

    @property
    def clarity(self) -> float:
        """From 0 towards 1."""
        return float(1 - CLEAR / (CLEAR + self._expected.sum() / 2))

    def likeness(self, views: Array) -> Array:
        """Of the moments `AFTER` samples earlier, by group of views: about one at a clear beat, and zero in noise."""
        self._views.push(views[:, VIEWS])
        rows = self._views.values[-len(views) - LENGTH + 1 :].T.copy()
        responses = np.array(list(map(np.correlate, rows, self._filter))).T @ GROUPS
        self._scores.push(responses.sum(axis=1) - self._expected.sum() / 2)
        return np.asarray(np.tanh(responses / (self._expected + CLEAR / 4)))

    def time(self, marked: float) -> Timing:
        """The best fit near the finder's mark."""
        first = round(marked) - RIVAL_REACH
        start = first + AFTER - self._scores.count + len(self._scores.values)
        scores = self._scores.values[max(start, 0) : start + 2 * RIVAL_REACH + 1].tolist()
        odds = [score - 0.5 * ((place - marked) / MARK_ERROR) ** 2 for place, score in enumerate(scores, first)]
        if start < 0 or not (peaks := _peaks(odds)):
            return Timing(marked, math.inf)
        before, top, after = odds[(best := max(peaks, key=odds.__getitem__)) - 1 : best + 2]
        rivals, bend = [scores[peak] for peak in _peaks(scores) if abs(peak - best) > 2], 2 * top - before - after
        sure = scores[best] > max(rivals, default=0) + CLEAR / 3 and scores[best] > CLEAR / 2
        return Timing(first + best + (after - before) / bend / 2, bend**-0.5 / GRID_HZ if sure else math.inf)

    def learn(self, place: float, weight: float) -> None:
        start = round(place) - BEFORE - self._views.count + 8 * GRID_HZ
        beat, kept = self._views.values[start : start + LENGTH], math.exp(-weight / MEMORY_BEATS)
        self._sum = kept * self._sum + weight * beat
        self._energy = kept * self._energy + weight * np.vecdot(beat.T, beat.T)
        self._weight, self._squared_weights = kept * self._weight + weight, kept**2 * self._squared_weights + weight**2

    def renew(self) -> None:
        """After learning: each view is weighed by its signal against its noise."""
        if not self._weight or (count := self._weight**2 / self._squared_weights) < 2:
            return
        mean, energy = self._sum / self._weight, self._energy / self._weight
        own = np.vecdot(mean.T, mean.T)
        shared = np.maximum(count * own - energy, 0) / (count - 1)  # the mean of a few beats still holds noise
        noise = (energy - (1 - SIGNAL_AS_NOISE) * shared) / LENGTH + NOISE_FLOOR**2
        weights = WORTH * shared / (own + 1e-9) / noise
        self._filter, self._expected = (mean * weights).T.copy(), (weights * shared) @ GROUPS


def _peaks(values: list[float]) -> list[int]:
    return [n for n in range(1, len(values) - 1) if values[n - 1] < values[n] >= values[n + 1]]
