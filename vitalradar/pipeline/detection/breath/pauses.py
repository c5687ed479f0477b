"""Keeps the time since the chest last moved as breathing does."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.detection.breath.chest import Trace
from vitalradar.pipeline.stages.numerics import mean_of
from vitalradar.samples import Array

# Slower breathing has longer rests, but hardly longer breaths.
LONGEST_BREATH_S = 4.0
# A breath keeps the chest away from rest for over half its length; a twitch or a gasp is briefer than this share.
BRIEF_SHARE = 0.4
# What is brief may still be a breath, if it is deep and comes within so many breaths of the last.
ON_TIME = 1.5
# A breath spends this share of its length in its lowest quarter, at each end.
MARGIN_SHARE = 1 / 6
# Hidden seconds count towards a pause, but for no more than half of those that were seen.
MOST_PER_SEEN_S = 1.5
# A shorter rest is a part of breathing.
MIN_PAUSE_S = 6.0
SPARSE_WINDOW_S, SPARSE_RESTS = 75.0, 3


class Rest(NamedTuple):
    """From the end of one breath to the start of the next, or to the present."""

    start_s: float = 0.0
    end_s: float = 0.0

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s


@dataclass
class Bout:
    """A run of movement between two rests."""

    start_s: float
    end_s: float
    on_time: bool
    breathing: bool = False  # and no twitch or gasp


class PauseClock:
    """After each `update`, `quiet_s` is how long no breathing has been seen."""

    def __init__(self, now_s: float) -> None:
        self.rest = self.last_rest = Rest(now_s, now_s)
        self.quiet_s = self._before_turn_s = 0.0
        self._counts_from_s = now_s
        self._bout: Bout | None = None
        self._long_rests: deque[Rest] = deque(maxlen=int(SPARSE_WINDOW_S / MIN_PAUSE_S) + 1)
        self._breathed_s = -math.inf  # the start of the last bout of breathing

    def restart(self, now_s: float) -> None:
        """Call in each second of a turn or a long gap. That time does not count, but a pause goes on after it."""
        if self.quiet_s < MIN_PAUSE_S:
            self.rest, self.quiet_s = Rest(now_s, now_s), 0.0
        self._counts_from_s, self._before_turn_s, self._bout = now_s, self.quiet_s, None

    def update(self, now_s: float, trace: Trace, breath_s: float, smallest: float) -> Bout | None:
        """`smallest` is the least swing that counts. Gives a bout that has proved to be no breath."""
        bout, margin_s = self._bout, MARGIN_SHARE * min(breath_s, LONGEST_BREATH_S)
        swing = trace.swing(_span_s(breath_s))
        self._bout = self._follow(trace, breath_s, swing, smallest) if swing >= smallest else None
        # What moves at this moment may yet prove to be a breath.
        until_s = self._bout.start_s if self._bout and not self._bout.breathing else now_s
        if not (self._before_turn_s and until_s < self._counts_from_s + MIN_PAUSE_S):  # or the turn may have ended it
            self.rest = Rest(self.rest.start_s, max(self.rest.start_s, until_s - margin_s * bool(self._bout)))
        if self._bout and self._bout.breathing:
            if self._breathed_s != self._bout.start_s:
                self.last_rest = Rest(self.rest.start_s, min(self.rest.end_s, self._bout.start_s - margin_s))
                self._long_rests.extend([self.last_rest] * (self.last_rest.seconds > MIN_PAUSE_S))
            self._breathed_s, self._counts_from_s, self._before_turn_s = self._bout.start_s, self._bout.end_s, 0.0
            self.rest = Rest(self._bout.end_s + margin_s, self._bout.end_s + margin_s)
        hidden = trace.hidden[trace.t >= self._counts_from_s]
        weight = min(1, MOST_PER_SEEN_S * (1 - mean_of(hidden))) if len(hidden) else 0
        self.quiet_s = self._before_turn_s + max(0, until_s - self._counts_from_s) * weight
        return bout if bout and not (self._bout or bout.breathing) else None

    def sparse_per_minute(self, now_s: float, breath_s: float) -> float | None:
        """Where long rests keep coming: how many breaths can lie between them, even if none could be counted."""
        rests = [rest for rest in self._long_rests if rest.end_s > now_s - SPARSE_WINDOW_S]
        if len(rests) < SPARSE_RESTS:
            return None
        ends_s = [*(rest.start_s for rest in rests[1:]), self.rest.start_s]
        fitting = (
            max(1, round((end_s - rest.end_s) / min(breath_s, LONGEST_BREATH_S)))
            for rest, end_s in zip(rests, ends_s, strict=True)
        )
        return 60 * sum(fitting) / (self.rest.start_s - rests[0].start_s)

    def _follow(self, trace: Trace, breath_s: float, swing: float, smallest: float) -> Bout:
        recent = trace.last(_span_s(breath_s) + 1)
        t, plane = trace.t[recent], trace.plane[recent]
        if (bout := self._bout) is None:
            start_s = float(t[_leaves(plane, smallest)])
            bout = Bout(start_s, start_s, on_time=start_s - self._breathed_s < ON_TIME * breath_s)
        bout.end_s = max(bout.end_s, float(t[-1 - _leaves(plane[::-1], smallest)]))
        lasts = bout.end_s - bout.start_s >= BRIEF_SHARE * min(breath_s, LONGEST_BREATH_S)
        bout.breathing |= lasts or (bout.on_time and swing > 2 * smallest)
        return bout


def _span_s(breath_s: float) -> float:
    """Over which a swing is measured: one breath, or most of a slow one. Over longer, drift would pass for one."""
    return max(1.5, min(breath_s, LONGEST_BREATH_S + 1), 0.6 * breath_s)


def _leaves(plane: Array, smallest: float) -> int:
    """The first sample by which the chest has covered a quarter of its way, and more than drift does."""
    away = np.abs(plane - plane[0])
    return int(np.argmax(away >= min(max(away.max() / 4, smallest / 2), away.max())))
