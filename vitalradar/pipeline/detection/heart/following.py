"""Goes on with a run's template for some seconds, at a sixth of the cost of learning it anew."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.detection.heart.adaptive_views import ADAPTIVE_VIEWS
from vitalradar.pipeline.detection.heart.run import CLEAR, Run, expected_rhythm
from vitalradar.pipeline.detection.heart.sequence import best_sequence
from vitalradar.pipeline.detection.heart.views import GRID_HZ
from vitalradar.pipeline.detection.heart.window import delayed_loudness
from vitalradar.samples import Array

# Posture and breathing change a beat's shape, and a faint one needs every new example.
RENEWED_S, CLEAR_RENEWED_S = 4, 12
# Older beats are settled. A slow heart has three within it, so the search can take up the rhythm.
SEARCHED = 6 * GRID_HZ


class Follower:
    """The run's places count from `start`, which counts from the first sample of the stream."""

    def __init__(self, run: Run, start: int) -> None:
        self.run, self.start = run, start
        # The adaptive views cost the most, so they join in only when the template is learnt.
        self._filter = run.match.filter[:, ADAPTIVE_VIEWS:].astype(float)
        self._expected = run.match.expected[:, ADAPTIVE_VIEWS:].sum(axis=1)
        whole = self._expected[-1] > 0.75 * run.match.expected[-1].sum()
        self._left_s = (CLEAR_RENEWED_S if run.match.clarity > 2 * CLEAR else RENEWED_S) * whole

    @property
    def faint(self) -> bool:
        return self.run.match.clarity < CLEAR

    @property
    def rescored_from(self) -> int:
        """These places had met only a part of the template, and so none of them is a beat that it was learnt from."""
        match = self.run.match
        return len(match.score) - len(self._expected) + match.before

    def advance(self, columns: Array, count: int, marked: Array | float, interval: float) -> Run | None:
        """`columns` are the newest of `count` rows of views and loudness. None if the template is due to be renewed."""
        match, length, first = self.run.match, len(self._expected), self.rescored_from
        new = count - self.start - first
        self._left_s -= 1
        if self._left_s <= 0 or new > length + 2 * GRID_HZ:
            return None
        rows = columns[-new - match.before :]
        seen = np.minimum(np.arange(len(rows), match.before, -1), length)
        score = _correlate(rows[:, :-1], self._filter)[:new] - self._expected[seen - 1] / 2
        score = match.masking.allow(score, delayed_loudness(rows[match.before :, -1])) + marked
        match = match._replace(score=np.concatenate([match.score[:first], score]))

        beats, end = self.run.beats, len(match.score)
        settled = int(np.searchsorted(beats, end - SEARCHED))
        if settled < 2:
            return None
        origin = int(beats[settled - 1]) - 1
        rhythm = expected_rhythm(beats, match, interval)
        found, gains = best_sequence(match.score[origin:], rhythm._replace(times=rhythm.times - origin), opened=True)
        if len(found) < 2:
            return None
        beats = np.concatenate([beats[:settled], found[1:] + origin])
        self.run = Run(beats, np.concatenate([self.run.gains[:settled], gains[1:]]), match)
        return self.run


def _correlate(rows: Array, template: Array) -> Array:
    """For each row, the sum of the template's products with the rows from there on."""
    width = len(rows) + len(template)
    products = np.zeros(len(template) * (width + 1))
    products[: -len(template)].reshape(-1, width)[:, : len(rows)] = template @ rows.T
    # Read with one more column, each offset's products move left by that offset.
    return np.asarray(products.reshape(-1, width + 1)[:, : len(rows)].sum(axis=0))
