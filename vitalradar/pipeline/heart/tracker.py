"""Keeps the best account of the heartbeat from second to second, and speaks when it is proven."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.heart.announcer import Announcer
from vitalradar.pipeline.heart.hypothesis import CLEAR, RATE_WINDOW, Hypothesis, on_landmark, refine
from vitalradar.pipeline.heart.proposals import grow, likely_intervals, outstanding
from vitalradar.pipeline.heart.sequence import sharpness
from vitalradar.pipeline.heart.shape import holds_second_beat, is_overtone
from vitalradar.pipeline.heart.stride import Stride
from vitalradar.pipeline.heart.template import LONGEST_TEMPLATE
from vitalradar.pipeline.heart.views import GRID_HZ, Views
from vitalradar.pipeline.heart.window import Window
from vitalradar.pipeline.numerics import median
from vitalradar.pipeline.readings import STARTING, WEAK, Reading, confidence_of
from vitalradar.samples import Array

WINDOW_S = 24.0
SETTLING_S = 1.0  # of the filters
MIN_WINDOW_S = 5.0
STARTING_S = 12.0
RANGE_BPM = (27.0, 240.0)

# Evidence is a log likelihood ratio. docs/method.md explains the three levels.
TO_SPEAK = 38.0
# Noise gets a new chance every second, for days. So more is asked as a silence goes on, by `DOUBT` times the
# log of its length, and most where no life is expected.
TO_SPEAK_SCEPTICALLY, DOUBT = 62.0, 10.0
TO_GO_ON = 28.0
# However clear the beats: clicks of a relay or a loose plug are clear too. Some runs of them look like a rhythm.
MIN_TIMEKEEPING, ERRATIC_TIMEKEEPING = 13.0, 26.0
RECENT_TO_SPEAK = 8.0  # or a heartbeat that has faded would return on its old evidence
MIN_LEAD = 5.0
UNCHALLENGED = 70.0
RECORD_KEPT_PER_S = 0.92
MAX_RECORD_PER_BEAT = 6.0
SAME_RATE = 0.08
# Searching costs five times as much as following, and an empty bed may last all day.
IDLE_SEARCH_EVERY_S, EMPTY_SEARCH_EVERY_S = 3, 6

VIEW_DELAY_S = 0.06

# Rules out a hypothesis, given its rate, the share of sounds in its evidence, and whether it is clear.
Veto: TypeAlias = Callable[[float, float, bool], bool]


class HeartTracker:
    def __init__(self, rate_hz: float, *, from_iq: bool = True) -> None:
        self._views = Views(rate_hz, WINDOW_S, from_iq=from_iq)
        self._is_breathing: Veto | None = None
        self._held: Hypothesis | None = None
        self._start = 0  # of the held hypothesis's window, from the first sample
        # How well the held hypothesis has foreseen beats that it was not fitted to.
        self._record = 0.0
        self._recorded_until = 0
        self._silent_s = 1
        self._stride: Stride | None = None
        self._confidence = 0.0
        self._overtone = (0.0, 0)  # a rate that was found to be one, and until when that holds
        self._announcer = Announcer()

    @property
    def beats_s(self) -> Array:
        """All beats of the window, in seconds from the first sample."""
        held = self._held.times + self._start if self._held else np.empty(0)
        return np.asarray((self._stride.times if self._stride else held) / GRID_HZ - VIEW_DELAY_S)

    def push(self, motion: Motion) -> None:
        self._views.push(motion)

    def read(self, is_breathing: Veto | None = None, *, sceptical: bool = False) -> Reading:
        """Call once a second."""
        self._is_breathing = is_breathing
        seconds = self._views.count / GRID_HZ
        if seconds < SETTLING_S + MIN_WINDOW_S - 0.2:
            return STARTING
        if self._stride and self._stride.advance(self._views.of_bands, self._views.count):
            return self._in_stride(self._stride)
        if sceptical and self._is_idle(self._held, EMPTY_SEARCH_EVERY_S):
            self._silent_s += 1
            return WEAK
        if (
            self._held
            and self._held.evidence > TO_SPEAK
            and self._held.evidence_of_last(RATE_WINDOW) < -RECENT_TO_SPEAK
        ):
            # A heartbeat that has faded must not lend its evidence to the noise that follows.
            self._views.keep(MIN_WINDOW_S)
            self._held = self._stride = None
        window = Window(self._views.last(seconds - SETTLING_S), self._views.is_envelope, self._views.is_sound)
        held = self._carry_on(window)
        field = [h for h in [held, *self._challengers(window, held)] if h is not None and self._may_be_heart(h)]
        field = self._without_doubling(field)
        self._held = best = self._choose(held, field)
        surplus = (
            self._surplus(best, field) if best is not None and self._proof(best) >= self._needed(sceptical) else -1.0
        )
        self._silent_s = 0 if surplus >= 0 else self._silent_s + 1
        if best is None or self._silent_s:
            return STARTING if seconds < STARTING_S else WEAK
        self._confidence, score = confidence_of(surplus, 25), best.match.score
        beats = self._announcer.due(
            seconds, self.beats_s, best.interval, score[best.beats], sharpness(score, best.beats)
        )
        if best is held and surplus > UNCHALLENGED and seconds > WINDOW_S / 2 and Stride.suits(best):
            self._stride = Stride(best, self._start)
        return Reading(best.per_minute, self._confidence, beats=beats)

    def _in_stride(self, stride: Stride) -> Reading:
        recent = stride.times[-max(3, int(np.sum(stride.times > self._views.count - RATE_WINDOW + 8))) :]
        interval = float(recent[-1] - recent[0]) / (len(recent) - 1)
        beats = self._announcer.due(
            self._views.count / GRID_HZ, self.beats_s, interval, stride.scores, stride.sharpness
        )
        return Reading(60 * GRID_HZ / interval, self._confidence, beats=beats)

    def _carry_on(self, window: Window) -> Hypothesis | None:
        start = self._views.count - window.length
        shift, self._start = self._start - start, start
        stride, self._stride = self._stride, None
        if self._held is None:
            return None
        beats = np.round(stride.times).astype(int) - start if stride else self._held.beats + shift
        held = refine(window, on_landmark(window, window.inside(beats), loyal=True))
        if held is not None:
            unseen = (held.beats + start > self._recorded_until + held.interval / 2) & (held.beats < _complete(held))
            self._record *= RECORD_KEPT_PER_S
            self._record += float(np.minimum(held.gains[unseen], MAX_RECORD_PER_BEAT).sum())
            self._recorded_until = int(held.beats[unseen].max(initial=self._recorded_until - start)) + start
        return held

    def _challengers(self, window: Window, held: Hypothesis | None) -> list[Hypothesis]:
        if held is not None and not self._silent_s and _is_strong(held) and self._may_be_heart(held):
            # A strong hypothesis needs a rival only where the autocorrelation disagrees with it.
            return grow(window, [lag for lag in likely_intervals(window)[:1] if not _is_multiple(lag, held.interval)])
        if self._is_idle(held, IDLE_SEARCH_EVERY_S):
            return []
        return grow(window, likely_intervals(window), outstanding(window))

    def _is_idle(self, held: Hypothesis | None, every_s: int) -> bool:
        return self._silent_s > WINDOW_S and self._silent_s % every_s != 0 and self._proof(held) < TO_GO_ON

    def _needed(self, sceptical: bool) -> float:
        if not self._silent_s:
            return TO_GO_ON
        doubt = math.inf if sceptical else DOUBT * math.log(max(1, self._silent_s / STARTING_S))
        return min(TO_SPEAK + doubt, TO_SPEAK_SCEPTICALLY)

    def _timekeeping_needed(self, hypothesis: Hypothesis) -> float:
        if not self._silent_s:
            return MIN_TIMEKEEPING * TO_GO_ON / TO_SPEAK
        return ERRATIC_TIMEKEEPING if hypothesis.is_erratic else MIN_TIMEKEEPING

    def _proof(self, hypothesis: Hypothesis | None) -> float:
        return 0.0 if hypothesis is None else hypothesis.evidence + self._record

    def _may_be_heart(self, hypothesis: Hypothesis) -> bool:
        shares = hypothesis.match.shares
        sounds = float(shares[self._views.is_sound].sum() / shares.sum())
        clear = hypothesis.match.clarity > CLEAR
        breathing = self._is_breathing is not None and self._is_breathing(hypothesis.per_minute, sounds, clear)
        return not (breathing or hypothesis.skips_beats or (not clear and self._is_overtone(hypothesis)))

    def _is_overtone(self, hypothesis: Hypothesis) -> bool:
        """The verdict holds for a window, or the test would get a new chance to fail every second."""
        if hypothesis.evidence < MIN_TIMEKEEPING:  # too faint to speak, so not worth the test
            return False
        per_minute, now = hypothesis.per_minute, self._views.count
        if is_overtone(self._velocity(hypothesis), hypothesis.beats, per_minute):
            self._overtone = per_minute, now + round(WINDOW_S * GRID_HZ)
            return True
        return now < self._overtone[1] and abs(per_minute / self._overtone[0] - 1) < SAME_RATE

    def _velocity(self, hypothesis: Hypothesis) -> Array:
        return self._views.velocity.values[-hypothesis.window.length :]

    def _without_doubling(self, field: list[Hypothesis]) -> list[Hypothesis]:
        """Twice the beats keep time twice as often, so evidence alone would favour the double rate."""
        top = max((hypothesis.evidence for hypothesis in field), default=0)
        undoubled = [(h.halved or h) if h.evidence > max(0.7 * top, MIN_TIMEKEEPING) else h for h in field]
        return [hypothesis for hypothesis in undoubled if self._may_be_heart(hypothesis)]

    def _choose(self, held: Hypothesis | None, field: list[Hypothesis]) -> Hypothesis | None:
        if not field:
            return None
        best = max(field, key=lambda h: h.evidence + (h is held) * (2 + self._record / 2 + abs(h.evidence) / 20))
        if best is held:
            return best
        if held is not None and abs(math.log(best.interval / held.interval)) < 0.1:
            # The same beats, found afresh, keep the moment of the cycle by which they were timed.
            offsets = held.beats[np.abs(best.beats[:, None] - held.beats).argmin(axis=1)] - best.beats
            usual = int(median(offsets))
            if np.mean(np.abs(offsets - usual) < 5) > 0.6:
                return refine(best.window, best.window.inside(best.beats + usual)) or best
        self._record, self._silent_s = 0.0, max(self._silent_s, 1)
        self._recorded_until = self._start + int(_complete(best) - best.interval / 2)
        return best

    def _surplus(self, best: Hypothesis, field: list[Hypothesis]) -> float:
        """By how much the weakest of the tests is passed."""
        ambiguous = best.may_skip_beats or best.alternates(plainly=not self._silent_s)
        ambiguous = ambiguous or holds_second_beat(self._velocity(best), best.beats, best.per_minute)
        if ambiguous or not RANGE_BPM[0] <= best.per_minute <= RANGE_BPM[1]:
            return -1.0
        rivals = [h.evidence for h in field if abs(h.per_minute / best.per_minute - 1) > SAME_RATE]
        proof = self._proof(best)
        if best.timekeeping < self._timekeeping_needed(best):
            return -1.0
        return min(
            proof - TO_GO_ON,
            3 * (best.evidence_of_last(RATE_WINDOW) - RECENT_TO_SPEAK * bool(self._silent_s)),
            2 * (proof - max(rivals, default=0) - MIN_LEAD),
        )


def _is_strong(hypothesis: Hypothesis) -> bool:
    return hypothesis.evidence > UNCHALLENGED and hypothesis.evidence_of_last(RATE_WINDOW) > RECENT_TO_SPEAK


def _complete(hypothesis: Hypothesis) -> float:
    """Beats before this sample have shown most of their shape."""
    return hypothesis.window.length - 0.6 * min(hypothesis.interval, LONGEST_TEMPLATE)


def _is_multiple(lag: float, interval: float) -> bool:
    return abs(lag / interval / max(1, round(lag / interval)) - 1) < SAME_RATE
