"""The heart's model from end to end: views, the finder's beats, and the belief's rate."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.belief import Belief
from vitalradar.pipeline.detection.heart.counting import REACH_S, coherence
from vitalradar.pipeline.detection.heart.evidence import SPECTRUM_S, FeatureExtractor
from vitalradar.pipeline.detection.heart.finder import BeatFinder, Finding, Settled
from vitalradar.pipeline.detection.heart.gate import Gate, agree
from vitalradar.pipeline.detection.heart.views import COLUMNS, Views
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S, STARTING, WEAK, FoundBeat, Reading
from vitalradar.samples import Array

MIN_SEEN_S, STARTING_S = 5, 12
# The chances of a mark. Beside a firm rate, even a doubtful one is more often a beat than not.
SEEN, CLEAR = 0.3, 0.85
PRECISE_S, TOO_SOON = 0.006, 0.4  # the second is a share of the mean interval
IN_TIME = 0.45  # as a coherence. A window of random marks has about 0.3
EARLIER_BEATS = 10  # than the rate's window. Two hearts at one rate take so long to drift apart
SURE_COUNT, SAME_RATE = 0.4, 0.06
SURPLUS, SETTLED_AFTER_S, MOST_BEATS = 1.2, 2, 50


class HeartTracker:
    """Times are in seconds from the first sample. `beats_s` holds the last ones, while there is a rate."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._views = rate_hz, Views(rate_hz)
        self._finder, self._features, self._belief = BeatFinder(), FeatureExtractor(rate_hz), Belief()
        self._gate = Gate()
        self._found: Finding | None = None
        self._settled: list[Settled] = []  # the last one that has been dealt with, and those that wait
        self._told_s: deque[float] = deque(maxlen=MOST_BEATS)
        self._samples = 0
        self._seen_from_s, self._announced_s = 0.0, -math.inf
        self.beats_s: Array = np.empty(0)

    @property
    def now_s(self) -> float:
        return self._samples / self._rate_hz

    @property
    def beating(self) -> bool:
        return self._gate.beating

    def push(self, motion: Motion) -> None:
        self._samples += len(motion.step)
        for second in self._views.seconds(motion):
            self._found = found = self._finder.process(second[:, :COLUMNS])
            self._belief.update(self._features.read(second, found))
            self._settled = self._settled[-1:] + found.settled

    def hide(self) -> None:
        """No beat was to be seen up to here. The model goes on."""
        self._seen_from_s = self.now_s

    def read(self, usual: float | None = None, *, sceptical: bool = False) -> Reading:
        """Call once a second, with the person's last rate if one is known."""
        if (found := self._found) is None or found.end_s < (SPECTRUM_S if sceptical else MIN_SEEN_S):
            return STARTING
        estimate, count = self._belief.estimate(), found.counted
        counted = count.sureness > SURE_COUNT and agree(count.per_minute, estimate.per_minute, SAME_RATE)
        outnumbered = self._outnumbers(estimate.per_minute)
        if not self._gate.opens(estimate, usual, sceptical=sceptical, counted=counted, outnumbered=outnumbered):
            self.beats_s = np.empty(0)
            silence = STARTING if self.now_s < STARTING_S else WEAK
            silence = replace(silence, at_least=estimate.at_least if self.beating else None)
            # Around a dropped beat the mean rate is in doubt, but the beats are not.
            return replace(silence, beats=self._announce(None, CLEAR)) if self._gate.last else silence
        recent_s = np.array(count.at_s) - self._views.delay_s
        earlier_s = self.beats_s[self.beats_s < min(recent_s, default=0) - REACH_S]
        self.beats_s = np.concatenate([earlier_s[-EARLIER_BEATS:], recent_s])
        # Where only another view shows the heart, the finder's doubtful marks are noise, and keep no time.
        marked = coherence(found.candidates, estimate.per_minute) > IN_TIME
        beats = self._announce(estimate.per_minute, SEEN if marked else CLEAR)
        return Reading(estimate.per_minute, estimate.right, beats=beats)

    def _outnumbers(self, per_minute: float) -> bool:
        """Whether the last beats that were announced are too many for that rate. Some may always be missing."""
        beats = sum(at_s > self.now_s - HEART_RATE_WINDOW_S - SETTLED_AFTER_S for at_s in self._told_s)
        return beats > 1 + SURPLUS * per_minute * HEART_RATE_WINDOW_S / 60

    def _announce(self, per_minute: float | None, least_chance: float) -> tuple[FoundBeat, ...]:
        beats, settled, self._settled = [], self._settled, self._settled[-1:]
        for before, beat in zip([None, *settled], settled, strict=False):
            at_s = beat.at_s - self._views.delay_s
            # So soon after a beat, a doubtful mark is the second sound of that one.
            soon = per_minute and (at_s - self._announced_s) * per_minute / 60 < TOO_SOON
            needed = SEEN if beat.spread_s < PRECISE_S else CLEAR if soon else least_chance
            if before is None or beat.chance < needed or at_s < self._seen_from_s:
                continue
            interval_s = at_s - self._announced_s
            follows = before.at_s - self._views.delay_s == self._announced_s > self._seen_from_s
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
