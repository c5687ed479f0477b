"""Counts beats one by one, whatever their rhythm: as the finder marks them, and by their likeness to each other."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.heart.finder import DELAYS_S, MARK_SPREAD_S, MARKS_HZ
from vitalradar.pipeline.detection.heart.levels import unlimited
from vitalradar.pipeline.detection.heart.views import GRID_HZ
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.numerics import TINY, local_maxima, mean_of, median, steps_of, tallest
from vitalradar.samples import Array

# Half of the shortest interval: all marks within it are of one beat.
REACH = round(0.12 * MARKS_HZ)
WHOLE_MARK = math.sqrt(2 * math.pi) * MARK_SPREAD_S * MARKS_HZ
CONCEIVABLE = 0.1
# A beat is compared over its systole, which is shorter after a short interval. The finder's time may be a little off.
SHAPE_S, STRETCHES, SLIP_S = 0.4, (1, 0.6, 0.7, 0.83, 1.15), 0.05
SLIP = round(SLIP_S * GRID_HZ)
UNLIKE = 0.1  # below the usual correlation


class Count:
    """`ages_s` are of the beats, the oldest first, and `sureness` is from 0 to 1."""

    def __init__(self, ages_s: Array, sureness: float) -> None:
        self.ages_s, self.sureness = ages_s, sureness
        self.intervals_s = -steps_of(ages_s[ages_s < HEART_RATE_WINDOW_S])
        self.per_minute = 60 / mean_of(self.intervals_s) if len(self.intervals_s) else None


class Counts(NamedTuple):
    marked: Count
    alike: Count  # it tells an early beat from a second hump, between which the finder wavers


def as_line(marks: Array) -> Array:
    """The finder's later opinion where there is one, and then its first."""
    return np.concatenate([marks[:, 1], marks[-round((DELAYS_S[1] - DELAYS_S[0]) * MARKS_HZ) :, 0]])


def count_beats(marks: Array, acceleration: Array) -> Counts:
    """Of the last seconds: the finder's marks, and that view."""
    ages_s, chances = _candidates(marks)
    judged = (ages_s < HEART_RATE_WINDOW_S) & (ages_s > SHAPE_S + SLIP_S)
    marked = Count(ages_s[chances > 0.5], math.exp(-np.minimum(chances, 1 - chances)[judged].sum()))
    if judged.sum() < 3 or len(marked.ages_s) < 3:
        return Counts(marked, Count(ages_s[:0], 0.0))
    surest = judged & (chances >= median(chances[judged]))
    acceleration = unlimited(acceleration)
    likeness = _likeness(acceleration, ages_s, surest)
    usual = median(likeness[surest])
    alike = np.where(judged, likeness > usual - UNLIKE, chances > 0.5)
    # Beats are clear one by one if they are alike, the chest is quiet between them, and no plain mark is left over.
    left_over = chances[judged & ~alike].max(initial=0)
    flaws = 1 - usual**2 + _share_between(acceleration, ages_s[alike]) + left_over**2 / 2
    return Counts(marked, Count(ages_s[alike], max(0.0, 1 - 1.5 * float(flaws))))


def _candidates(marks: Array) -> tuple[Array, Array]:
    line = np.concatenate([as_line(marks), np.zeros(REACH)])
    smooth = np.correlate(line, np.ones(REACH - 1), "same")
    peaks = tallest(smooth, local_maxima(smooth), 3 * REACH // 2)
    places = np.minimum(np.maximum(peaks[:, None] + np.arange(-REACH, REACH + 1), 0), len(line) - 1)
    places = places[line[places].sum(axis=1) > CONCEIVABLE * WHOLE_MARK]
    near = line[places]
    centres = (near**2 * places).sum(axis=1) / (near**2).sum(axis=1)
    return (len(marks) - centres) / MARKS_HZ + DELAYS_S[1], np.minimum(near.sum(axis=1) / WHOLE_MARK, 1)


def _likeness(acceleration: Array, ages_s: Array, surest: Array) -> Array:
    """Each candidate's best correlation with the mean of the surest."""
    offsets, places, counts = _alignments()
    spans = acceleration.take(np.rint(len(acceleration) - ages_s * GRID_HZ).astype(int)[:, None] + offsets, mode="clip")
    sizes = np.sqrt(spans**2 @ counts) + TINY  # by candidate and alignment
    plain = len(STRETCHES) * SLIP  # neither slipped nor stretched
    shape = (1 / sizes[surest, plain]) @ spans[surest, SLIP : SLIP + round(SHAPE_S * GRID_HZ)]
    filters = np.bincount(places.ravel(), np.tile(shape, len(places)), counts.size).reshape(counts.shape)
    return np.asarray((spans @ filters / sizes).max(axis=1) / (math.sqrt(shape @ shape) + TINY))


@cache
def _alignments() -> tuple[Array, Array, Array]:
    """Offsets from a beat, each alignment's places in a matrix of offset by alignment, and their counts."""
    stretched = np.round(np.multiply.outer(STRETCHES, np.arange(SHAPE_S * GRID_HZ))).astype(int)
    rows = (np.arange(2 * SLIP + 1)[:, None, None] + stretched).reshape(-1, stretched.shape[1])
    places, shape = rows * len(rows) + np.arange(len(rows))[:, None], (rows.max() + 1, len(rows))
    counts = np.bincount(places.ravel(), minlength=math.prod(shape)).reshape(shape)
    return np.arange(shape[0]) - SLIP, places, counts.astype(float)


def _share_between(acceleration: Array, ages_s: Array) -> float:
    """Of the energy in the rate's window, that which belongs to none of those beats."""
    energy = acceleration[-HEART_RATE_WINDOW_S * GRID_HZ :] ** 2
    own_ages_s = np.arange(len(energy), 0, -1) / GRID_HZ
    since_s = ages_s[:, None] - own_ages_s
    explained = ((since_s > -SLIP_S) & (since_s < SHAPE_S)).any(axis=0) | (own_ages_s <= SHAPE_S)  # or too new
    return float(energy[~explained].sum() / (energy.sum() + TINY))
