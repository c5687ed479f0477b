"""The rate of beats that have been timed. It is finer than the belief's, and follows a step sooner."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.heart.run import CLEAR
from vitalradar.pipeline.detection.heart.sequence import STEADY_SPREAD
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.pipeline.stages.numerics import median
from vitalradar.samples import Array

SAME_RATE = 0.08  # as a log ratio
# Three intervals suffice to show a jump by a third.
STEP, STEP_INTERVALS = 0.3, 3


class Timed(NamedTuple):
    at_s: Array  # from the first sample
    scores: Array  # the log likelihood ratio of each beat
    spreads_s: Array  # how uncertain each time is

    @classmethod
    def roughly(cls, at_s: Array, spread_s: float) -> Timed:
        """Beats that were counted one by one."""
        return cls(at_s, np.full(len(at_s), CLEAR), np.full(len(at_s), spread_s))

    def rate(self, now_s: float) -> float | None:
        at_s = self.at_s[self._recent(now_s)]
        return 60 * (len(at_s) - 1) / float(at_s[-1] - at_s[0]) if len(at_s) > 2 else None

    def rate_since_step(self, now_s: float) -> float | None:
        """That of the newest intervals, if they follow a jump from one steady rate to another."""
        intervals_s = (self.at_s[1:] - self.at_s[:-1]).tolist()
        recent = int(np.count_nonzero(self._recent(now_s)))
        for count in range(STEP_INTERVALS, min(recent + 1, len(intervals_s) - 2 * STEP_INTERVALS)):
            # The interval between the two runs may belong to either.
            after, before = intervals_s[-count:], intervals_s[-count - 1 - 2 * STEP_INTERVALS : -count - 1]
            new_s, old_s = sum(after) / len(after), sum(before) / len(before)
            runs = ((after, new_s), (before, old_s))
            if not agree(new_s, old_s, STEP) and all(max(run) - min(run) < 2 * STEADY_SPREAD * s for run, s in runs):
                return float(60 / new_s)
        return None

    def are_clear(self, now_s: float) -> bool:
        scores = self.scores[self._recent(now_s)]
        return len(scores) > 0 and median(scores) >= CLEAR

    def _recent(self, now_s: float) -> Array:
        return self.at_s > now_s - HEART_RATE_WINDOW_S


def agree(first: float | None, second: float | None, within: float = SAME_RATE) -> bool:
    return first is not None and second is not None and abs(math.log(first / second)) < within
