"""Follows a plain, steady heartbeat from beat to beat, at a tenth of the cost of judging the whole window."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.heart.paper_views import PAPER_VIEWS
from vitalradar.pipeline.heart.run import Run
from vitalradar.pipeline.heart.sequence import STEADY_SPREAD, sharpness
from vitalradar.pipeline.heart.template import Match
from vitalradar.pipeline.heart.views import GRID_HZ
from vitalradar.pipeline.numerics import local_maxima, peak_offset
from vitalradar.samples import Array

# The log likelihood ratio of a beat that can be taken without a search.
UNMISTAKABLE = 18.0
# Posture and breathing change a beat's shape, so the template is learnt anew this often.
RENEWED_S = 20
REACH = 2.5 * STEADY_SPREAD
# Of the usual score: what a beat needs, and what nothing between two beats may reach.
AS_CLEAR = 0.4
SHOWS_AFTER = round(0.2 * GRID_HZ)


class Stride:
    """It gives up at the first beat that is early, late or faint, and the full search then decides.

    `times` count in samples from the first of the stream.
    """

    def __init__(self, proven: Run, start: int) -> None:
        match, kept = proven.match, proven.beats < len(proven.match.score) - 2 * SHOWS_AFTER
        self._before, self._clarity = match.before, _clarity_of_bands(match)
        self._filter = match.filter[:, PAPER_VIEWS:].astype(float)
        self._expected = match.expected[:, PAPER_VIEWS:].sum(axis=1)
        self._left_s = RENEWED_S - 1
        self.times = proven.times[kept] + start
        self.scores = match.score[proven.beats[kept]]
        self.sharpness = sharpness(match.score, proven.beats[kept])

    @classmethod
    def suits(cls, proven: Run) -> bool:
        intervals = np.diff(proven.beats[-9:]) / proven.interval
        return _clarity_of_bands(proven.match) >= UNMISTAKABLE and bool(np.all(np.abs(intervals - 1) < REACH))

    def advance(self, views: Array, count: int) -> bool:
        """`views` are those of the bands, the newest of `count` rows. False if the full search is due."""
        length, origin = len(self._expected), int(self.times[-1])
        first = origin - self._before
        self._left_s -= 1
        if self._left_s < 0:
            return False
        response = _correlate(views[first - count :], self._filter)[: count - origin]
        expected = self._expected[np.minimum(count - first - np.arange(len(response)), length) - 1]
        score = response - expected / 2
        # A beat that has shown only its start can score only that share.
        needed = AS_CLEAR * self._clarity / self._expected[-1] * expected
        peaks = local_maxima(score)
        peaks = peaks[(score[peaks] > needed[peaks]) & (peaks < len(score) - SHOWS_AFTER) & (peaks > 2)]
        interval = (self.times[-1] - self.times[-5]) / 4
        times = np.append(self.times, origin + peaks + peak_offset(score[peaks - 1], score[peaks], score[peaks + 1]))
        late = count - SHOWS_AFTER - times[-1] > (1 + REACH) * interval
        if late or np.any(np.abs(np.diff(times[len(self.times) - 1 :]) / interval - 1) > REACH):
            return False
        self.times = times
        self.scores = np.append(self.scores, score[peaks])
        self.sharpness = np.append(self.sharpness, sharpness(score, peaks))
        return True


def _correlate(rows: Array, template: Array) -> Array:
    """For each row, the sum of the template's products with the rows from there on."""
    width = len(rows) + len(template)
    products = np.zeros(len(template) * (width + 1))
    products[: -len(template)].reshape(-1, width)[:, : len(rows)] = template @ rows.T
    # Read with one more column, each offset's products move left by that offset.
    return np.asarray(products.reshape(-1, width + 1)[:, : len(rows)].sum(axis=0))


def _clarity_of_bands(match: Match) -> float:
    return float(match.clarity * match.shares[PAPER_VIEWS:].sum() / match.shares.sum())
