"""Learns what this person's beat looks like, and says of every moment how like one it is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.heart.counting import Candidate
from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.detection.heart.views import PULSE, RISES
from vitalradar.samples import Array

# How many independent values a sample of each view is worth: twice its bandwidth over the rate.
VIEWS = PULSE + 1
WORTH = np.array([1.1, 2, 3, 5, 8, 0, 0, 2, 3, 5, 6, 6, 5, 2], np.float32) * 2 / GRID_HZ
GROUPS = np.eye(2)[[int(RISES.start <= n < RISES.stop) for n in range(VIEWS)]]  # the waves, and the loudness
# In samples. Only the systole is compared, since what follows it depends on the rhythm.
BEFORE = 4
AFTER = 22
REACH = 7
LENGTH = BEFORE + AFTER + 1
FINE = 2  # the fit is known at so many places for each sample
KEPT = 4 * GRID_HZ
MEMORY_BEATS = 20
RENEWED_EVERY = 3
WORTH_LEARNING = 0.25  # as the chance of a beat
SIGNAL_AS_NOISE = 0.25  # real beats differ from each other
NOISE_FLOOR = 0.05  # views are of unit size, and a ripple far below that is an artefact of the filters
MARK_ERROR_S = 0.025
CLEAR = 10.0  # as a log likelihood ratio

_SHIFTS = np.arange(2 * REACH + 1)
_WINDOWS = np.arange(-GRID_HZ, 0)[:, None] + np.arange(1 - LENGTH, 1)
_FINE_SHIFTS = np.arange(FINE, (2 * REACH - 1) * FINE + 1) / FINE
_TO_FINE = np.sinc(_FINE_SHIFTS[:, None] - _SHIFTS) * np.sinc((_FINE_SHIFTS[:, None] - _SHIFTS) / (2 * REACH))
_TO_FINE /= _TO_FINE.sum(axis=1, keepdims=True)


class TimedBeat(NamedTuple):
    at_s: float
    chance: float
    spread_s: float  # infinite where noise or a tone could have put it elsewhere


class Template:
    """Times count from the first view. A beat is scored by earlier ones, or noise would confirm itself."""

    def __init__(self) -> None:
        self._views = np.zeros((KEPT, VIEWS), np.float32)
        self._scores = np.zeros(KEPT)
        self._first = -KEPT  # the place of the oldest of both
        self._fresh: list[tuple[Array, float]] = []  # the beats that wait to be learnt, with their weights
        self._moments = np.zeros((2, LENGTH, VIEWS))  # the weighted sums of the beats, and of their squares
        self._weight = 0.0
        self._squared_weights = 0.0
        self._filter = np.zeros((LENGTH * VIEWS, 2), np.float32)
        self._expected = np.zeros(2)
        self.clarity = 0.0  # from 0 towards 1

    def likeness(self, chest: Array, cloud: float) -> Array:
        """Of the moments `AFTER` places earlier, by group of views: about one at a clear beat, and zero in noise."""
        self._views = np.concatenate([self._views[GRID_HZ:], chest[:, :VIEWS]])
        self._first += GRID_HZ
        responses = self._views.take(_WINDOWS, 0).reshape(GRID_HZ, -1).dot(self._filter)
        scores = responses - self._expected / 2
        # Where I and Q draw no arc, the waves change their sign, and would fit half a swing off.
        self._scores = np.concatenate([self._scores[GRID_HZ:], (1 - cloud) * scores[:, 0] + scores[:, 1]])
        return np.asarray(np.tanh(responses / (self._expected + CLEAR / 4)))

    def time(self, marked: Candidate) -> TimedBeat:
        """By the best fit near the finder's mark. The beat is then learnt."""
        place = round(marked.at_s * GRID_HZ) - self._first
        if marked.chance < WORTH_LEARNING or place < BEFORE + REACH:
            return TimedBeat(*marked, math.inf)
        scores = _TO_FINE.dot(self._scores[place + AFTER - REACH : place + AFTER + REACH + 1])
        at_s, spread_s = _best_fit(scores.tolist(), (self._first + place - REACH + 1) / GRID_HZ, marked.at_s)
        # A doubtful fit would draw the template towards a tone, or towards noise.
        place = round(at_s * GRID_HZ) - self._first if spread_s < 1 else place
        self._fresh.append((self._views[place - BEFORE : place + AFTER + 1], marked.chance**2))
        if len(self._fresh) >= RENEWED_EVERY:
            self._renew()
        return TimedBeat(at_s, marked.chance, spread_s)

    def _renew(self) -> None:
        """Each view is weighed by its signal against its noise."""
        beats, shares = map(np.array, zip(*self._fresh, strict=True))
        self._fresh = []
        kept = math.exp(-shares.sum() / MEMORY_BEATS)
        self._moments = kept * self._moments + np.array([beats, beats * beats]).transpose(0, 2, 3, 1) @ shares
        self._weight = kept * self._weight + float(shares.sum())
        self._squared_weights = kept**2 * self._squared_weights + float(shares @ shares)
        if (count := self._weight**2 / self._squared_weights) < 2:
            return
        mean, squares = self._moments / self._weight
        own = (mean * mean).sum(axis=0)
        energy = squares.sum(axis=0)
        correlated = np.maximum(count * own - energy, 0) / (count - 1)  # the mean of a few beats still holds noise
        noise = (energy - (1 - SIGNAL_AS_NOISE) * correlated) / LENGTH + NOISE_FLOOR**2
        weights = WORTH * correlated / (own + 1e-9) / noise
        self._filter = ((mean * weights)[..., None] * GROUPS).reshape(-1, 2).astype(np.float32)
        self._expected = (weights * correlated) @ GROUPS
        self.clarity = float(1 - CLEAR / (CLEAR + self._expected.sum() / 2))


def _best_fit(scores: list[float], first_s: float, marked_s: float) -> tuple[float, float]:
    """The time near the finder's mark at which the scores peak, and its spread."""
    step_s = 1 / (FINE * GRID_HZ)
    odds = [score - 0.5 * ((first_s + n * step_s - marked_s) / MARK_ERROR_S) ** 2 for n, score in enumerate(scores)]
    if not (peaks := _peaks(odds)):
        return marked_s, math.inf
    best = max(peaks, key=odds.__getitem__)
    before, top, after = odds[best - 1 : best + 2]
    bend = 2 * top - before - after
    rivals = [scores[peak] for peak in _peaks(scores) if abs(peak - best) > 2]
    sure = scores[best] > max(rivals, default=0) + CLEAR / 3 and scores[best] > CLEAR / 2
    return first_s + (best + (after - before) / bend / 2) * step_s, bend**-0.5 * step_s if sure else math.inf


def _peaks(values: list[float]) -> list[int]:
    return [n for n in range(1, len(values) - 1) if values[n - 1] < values[n] >= values[n + 1]]
