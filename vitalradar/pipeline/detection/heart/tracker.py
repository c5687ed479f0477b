"""The heart's model from end to end: views, the finder's beats, and the belief's rate."""

from __future__ import annotations

import math
from bisect import bisect
from collections import deque

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.belief import Belief, Estimate
from vitalradar.pipeline.detection.heart.counting import REACH_S, Count, coherence
from vitalradar.pipeline.detection.heart.evidence import SPECTRUM_S, RhythmReader, tally
from vitalradar.pipeline.detection.heart.finder import DELAYS_S, UNSETTLED, BeatFinder, Finding
from vitalradar.pipeline.detection.heart.gate import Gate, agree
from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.detection.heart.networks import Weights
from vitalradar.pipeline.detection.heart.template import TimedBeat
from vitalradar.pipeline.detection.heart.views import Viewer
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S, STARTING, WEAK, FoundBeat, Reading
from vitalradar.samples import Array

MIN_SEEN_S = 4
STARTING_S = 12
# The chances of a mark. Beside a firm rate, even a doubtful one is more often a beat than not.
SEEN = 0.3
CLEAR = 0.85
PRECISE_S = 0.006
TOO_SOON = 0.4  # a share of the mean interval
IN_TIME = 0.45  # as a coherence. A window of random marks has about 0.3
EARLIER_BEATS = 10  # than the rate's window. Two hearts at one rate take so long to drift apart
SURPLUS = 1.2
SETTLED_AFTER_S = 2
MOST_BEATS = 50


class HeartTracker:
    """Times are in seconds from the first sample. `beats_s` holds the last ones, while there is a rate."""

    def __init__(self, rate_hz: float, weights: Weights) -> None:
        self._rate_hz = rate_hz
        self._viewer = Viewer(rate_hz)
        self._finder = BeatFinder(weights)
        self._rhythm = RhythmReader()
        self._belief = Belief(weights)
        self._gate = Gate()
        self._found: Finding | None = None
        self._count = Count([], 0)
        self._settled: list[TimedBeat] = []  # the last one that has been dealt with, and those that wait
        self._told_s: deque[float] = deque(maxlen=MOST_BEATS)
        self._samples = 0
        self._seen_from_s = 0.0
        self._announced_s = -math.inf
        self.beats_s: list[float] = []
        self.estimate: Estimate | None = None  # of this second, however doubtful

    @property
    def chances(self) -> Array:
        """Of each of `RATES_BPM`."""
        return self._belief.chances

    @property
    def marks(self) -> tuple[Array, Array]:
        """The times and the heights of the newest second on which the finder has said its last."""
        if self._found is None:
            return np.empty(0), np.empty(0)
        end_s = self._found.end_s - DELAYS_S[1] - self._viewer.delay_s
        return end_s + np.arange(-GRID_HZ, 0) / GRID_HZ, self._found.marks[-GRID_HZ - UNSETTLED : -UNSETTLED]

    @property
    def now_s(self) -> float:
        return self._samples / self._rate_hz

    @property
    def beating(self) -> bool:
        return self._gate.beating

    def push(self, motion: Motion) -> None:
        self._samples += len(motion.step)
        self.estimate = None
        for views in self._viewer.seconds(motion):
            found = self._finder.process(views)
            self._found = found
            counts = tally(views, found, self._rate_hz)
            self._belief.update(self._rhythm.read(views, found), counts)
            self._count = counts.counted
            self._settled = self._settled[-1:] + found.settled

    def hide(self) -> None:
        """No beat was to be seen up to here. The model goes on."""
        self._seen_from_s = self.now_s

    def read(self, usual: float | None = None, *, strict: bool = False) -> Reading:
        """Call once a second, with the person's last rate if one is known."""
        if (found := self._found) is None or found.end_s < (SPECTRUM_S if strict else MIN_SEEN_S):
            return STARTING
        estimate = self._belief.estimate()
        count = self._count
        self.estimate = estimate
        outnumbered = self._outnumbers(estimate.per_minute)
        if not self._gate.opens(estimate, usual, strict=strict, outnumbered=outnumbered):
            self.beats_s = []
            silence = STARTING if self.now_s < STARTING_S else WEAK
            # Around a dropped beat the mean rate is in doubt, but the beats are not.
            beats = self._announce(None, CLEAR) if self._gate.last else ()
            return Reading(reason=silence.reason, beats=beats, at_least=estimate.at_least if self.beating else None)
        recent_s = [at_s - self._viewer.delay_s for at_s in count.at_s]
        earlier_s = self.beats_s[: bisect(self.beats_s, min(recent_s, default=0) - REACH_S)]
        self.beats_s = earlier_s[-EARLIER_BEATS:] + recent_s
        # Where only another view shows the heart, the finder's doubtful marks are noise, and keep no time.
        marked = coherence(found.candidates, estimate.per_minute) > IN_TIME
        beats = self._announce(estimate.per_minute, SEEN if marked else CLEAR)
        return Reading(estimate.per_minute, estimate.right, beats=beats)

    def _outnumbers(self, per_minute: float) -> bool:
        """Whether the last beats that were announced are too many for that rate. Some may always be missing."""
        beats = len(self._told_s) - bisect(self._told_s, self.now_s - HEART_RATE_WINDOW_S - SETTLED_AFTER_S)
        return beats > 1 + SURPLUS * per_minute * HEART_RATE_WINDOW_S / 60

    def _announce(self, per_minute: float | None, least_chance: float) -> tuple[FoundBeat, ...]:
        beats = []
        settled = self._settled
        self._settled = self._settled[-1:]
        for before, beat in zip([None, *settled], settled, strict=False):
            at_s = beat.at_s - self._viewer.delay_s
            # So soon after a beat, a doubtful mark is the second sound of that one.
            soon = per_minute and (at_s - self._announced_s) * per_minute / 60 < TOO_SOON
            needed = SEEN if beat.spread_s < PRECISE_S else CLEAR if soon else least_chance
            if before is None or beat.chance < needed or at_s < self._seen_from_s:
                continue
            interval_s = at_s - self._announced_s
            follows = before.at_s - self._viewer.delay_s == self._announced_s > self._seen_from_s
            clear = all(each.chance > CLEAR or each.spread_s < PRECISE_S for each in (before, beat))
            # Among faint beats, one that was overlooked would make a long interval.
            known = (follows and clear) or (
                self._announced_s > self._seen_from_s and agree(60 / interval_s, per_minute)
            )
            precise = follows and max(beat.spread_s, before.spread_s) < PRECISE_S
            beats.append(FoundBeat(at_s, interval_s if known else None, known and precise, clear))
            self._announced_s = at_s
            self._told_s.append(at_s)
        return tuple(beats)
