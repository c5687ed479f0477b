"""The heart's two questions: the belief gives the rate, and a count or the template gives the beats."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vitalradar.pipeline.front.motion import Motion
from vitalradar.pipeline.heart.announcer import Announcer
from vitalradar.pipeline.heart.belief import FAR_OFF, Belief, Estimate
from vitalradar.pipeline.heart.evidence import Witness
from vitalradar.pipeline.heart.finder import MARK_SPREAD_S, BeatFinder
from vitalradar.pipeline.heart.rate import Timed, agree
from vitalradar.pipeline.heart.speaking import Speaker, is_firm
from vitalradar.pipeline.heart.timing import BeatTimer
from vitalradar.pipeline.heart.views import COLUMNS, GRID_HZ, BandViews, PartViews
from vitalradar.pipeline.readings import CEASED_AFTER_S, STARTING, WEAK, Reading, is_uneven
from vitalradar.samples import Array

STARTING_S = 12.0
SURE_COUNT, PLAIN_COUNT = 0.45, 0.65
# Clear beats may overrule the belief, as they do after a step, if it leaves their rate this chance.
CONCEIVABLE = 0.15


class Account(NamedTuple):
    estimate: Estimate
    beats: Timed | None = None
    vouched: bool = False  # the beats are clear one by one, so they carry a wavering belief


class HeartTracker:
    """Times are in seconds from the first sample. `beats_s` holds those that the last reading rested on."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._bands, self._parts = BandViews(rate_hz), PartViews(rate_hz)
        self._finder, self._witness, self._belief = BeatFinder(), Witness(rate_hz), Belief()
        self._speaker, self._timer, self._announcer = Speaker(), BeatTimer(rate_hz), Announcer()
        # The grid lags by up to a sample, so it gets a head start, and each second of motion fills a whole one.
        self._lead = math.ceil(GRID_HZ / rate_hz)
        self._pending: Array | None = None
        self._samples = self._seconds = 0
        self._seen_from_s = 0.0
        self.beats_s: Array = np.empty(0)

    @property
    def now_s(self) -> float:
        return self._samples / self._rate_hz

    @property
    def _judged_s(self) -> float:
        """The end of the last second that the networks have had."""
        return self._seconds - self._lead / GRID_HZ

    def push(self, motion: Motion) -> None:
        if not len(motion.step):
            return
        self._samples += len(motion.step)
        self._timer.push(motion.step, views := self._bands.process(motion))
        if motion.parts.size:
            views = np.hstack([views, self._parts.process(motion.parts)])
        rows = np.vstack([np.zeros((self._lead, views.shape[1])) if self._pending is None else self._pending, views])
        *seconds, self._pending = np.split(rows, range(GRID_HZ, len(rows) + 1, GRID_HZ))
        for second in seconds:
            self._seconds += 1
            self._timer.mark(marks := self._finder.process(second), self._judged_s)
            self._belief.update(self._witness.read(second[:, :COLUMNS], second[:, COLUMNS:], marks))

    def hide(self) -> None:
        """No beat was to be seen up to here. The belief and the template go on."""
        self._seen_from_s = self.now_s

    def read(self, *, sceptical: bool = False) -> Reading:
        """Call once a second."""
        estimate, beats, vouched = self._count() or self._follow()
        confidence = self._speaker.judge(estimate, sceptical=sceptical, vouched=vouched)
        self.beats_s = beats.at_s if beats and confidence else np.empty(0)
        if not confidence:
            return STARTING if self.now_s < STARTING_S else WEAK
        due = self._announcer.due(self.now_s, self._seen_from_s, beats) if beats else ()
        return Reading(estimate.per_minute, confidence, beats=due)

    def _count(self) -> Account | None:
        """For uneven beats, which differ in shape and crowd each other, so that no template fits them all."""
        believed = self._belief.estimate()
        for count in (self._witness.counts.alike, self._witness.counts.marked):
            if (per_minute := count.per_minute) is None or count.sureness < SURE_COUNT:
                continue
            if count.ages_s[-1] > CEASED_AFTER_S:
                return Account(believed._replace(right=0.0))
            # A count that halves or doubles the rate does so at a jump, and a heart that speeds up does not.
            goes_on = count.sureness > PLAIN_COUNT and self._speaker.goes_on(per_minute)
            vouched = goes_on and self._belief.chance_around(per_minute) > CONCEIVABLE
            uneven = is_uneven(count.intervals_s) and agree(per_minute, believed.per_minute, FAR_OFF)
            if uneven or (vouched and not (agree(per_minute, believed.per_minute) and is_firm(believed))):
                # The count is the finer, and the belief only says whether it is far off.
                estimate = believed if uneven else self._belief.estimate(per_minute)
                estimate = estimate._replace(per_minute=per_minute, right=1 - estimate.far_off)
                return Account(estimate, Timed.roughly(self._judged_s - count.ages_s, MARK_SPREAD_S), vouched)
        return None

    def _follow(self) -> Account:
        believed, now_s = self._belief.estimate(), self.now_s
        beats = self._timer.read(believed.per_minute) if self._speaker.may_speak(believed) else None
        if beats and now_s - beats.at_s[-1] > CEASED_AFTER_S:
            return Account(believed._replace(right=0.0))
        if beats is None or (rate := beats.rate(now_s)) is None:
            return Account(believed)
        if not beats.are_clear(now_s):  # faint beats slip now and then, and the belief lags, so neither is the better
            return Account(believed._replace(per_minute=(rate + believed.per_minute) / 2), beats)
        stepped = beats.rate_since_step(now_s)
        if stepped and self._belief.chance_around(stepped) > CONCEIVABLE:
            return Account(self._belief.estimate(stepped), beats, vouched=True)
        if agree(rate, believed.per_minute):
            return Account(believed._replace(per_minute=rate), beats, vouched=believed.far_off < 0.5)
        # The template may miss early beats, or the belief may lag behind a step. Only the count can side with it.
        counted = self._witness.counts.alike.per_minute
        return Account(believed if agree(counted, believed.per_minute) else believed._replace(right=0.0))
