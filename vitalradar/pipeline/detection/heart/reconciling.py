"""Makes one account of the believed rate and the beats, which may bear it out, refine it or contradict it."""

from __future__ import annotations

import math
from typing import NamedTuple

from vitalradar.pipeline.detection.heart.belief import FAR_OFF, Belief, Estimate
from vitalradar.pipeline.detection.heart.counting import Counts
from vitalradar.pipeline.detection.heart.finder import MARK_SPREAD_S
from vitalradar.pipeline.detection.heart.gate import Gate, is_firm
from vitalradar.pipeline.detection.heart.rate import Timed, agree
from vitalradar.pipeline.detection.heart.sounds import HeartSounds
from vitalradar.pipeline.detection.heart.timing import BeatTimer
from vitalradar.pipeline.detection.readings import CEASED_AFTER_S, is_uneven

SURE_COUNT, PLAIN_COUNT = 0.45, 0.65
# Clear beats may overrule the belief, as they do after a step, if it leaves their rate this chance.
CONCEIVABLE = 0.15
SOUNDS_RIGHT = 0.85  # just firm, since no real recording calibrates it


class Sources(NamedTuple):
    belief: Belief
    counts: Counts
    gate: Gate
    whole: bool  # no second of the rate's window was hidden


class Account(NamedTuple):
    estimate: Estimate
    beats: Timed | None = None
    vouched: bool = False  # the beats are clear one by one, so they carry a wavering belief


def by_count(sources: Sources, now_s: float) -> Account | None:
    """For uneven beats, which differ in shape and crowd each other, so that no template fits them all."""
    belief, counts, gate, whole = sources
    believed = belief.estimate()
    for count in (counts.alike, counts.marked) if whole else ():
        if (per_minute := count.per_minute) is None or count.sureness < SURE_COUNT:
            continue
        if count.ages_s[-1] > CEASED_AFTER_S:
            return _denied(believed)
        # A count that halves or doubles the rate does so at a jump, and a heart that speeds up does not.
        goes_on = count.sureness > PLAIN_COUNT and gate.goes_on(per_minute)
        vouched = goes_on and belief.chance_around(per_minute) > CONCEIVABLE
        uneven = is_uneven(count.intervals_s) and agree(per_minute, believed.per_minute, FAR_OFF)
        if uneven or (vouched and not (agree(per_minute, believed.per_minute) and is_firm(believed))):
            # The count is the finer, and the belief only says whether it is far off.
            estimate = believed if uneven else belief.estimate(per_minute)
            estimate = estimate._replace(per_minute=per_minute, right=1 - estimate.far_off)
            return Account(estimate, Timed.roughly(now_s - count.ages_s, MARK_SPREAD_S), vouched)
    return None


def by_sounds(sources: Sources, sounds: HeartSounds, now_s: float) -> Account | None:
    """Only where the belief sees no heart at all, since beats of two shapes in turn would be halved."""
    count = sounds.count() if sources.whole and sources.belief.estimate().none > 0.5 else None
    if count is None or count.per_minute is None or count.ages_s[-1] > CEASED_AFTER_S:
        return None
    doubt = 1 - count.sureness
    estimate = Estimate(count.per_minute, SOUNDS_RIGHT, doubt, doubt)
    return Account(estimate, Timed.roughly(now_s - count.ages_s, MARK_SPREAD_S))


def by_template(sources: Sources, timer: BeatTimer, now_s: float) -> Account:
    believed = sources.belief.estimate()
    beats = timer.read(believed.per_minute) if sources.gate.may_open(believed) else None
    if beats and now_s - beats.at_s[-1] > CEASED_AFTER_S:
        # They have ceased, unless the finder still marks them, and only their shape has changed.
        marked = sources.counts.marked.ages_s.min(initial=math.inf) < CEASED_AFTER_S / 2
        return Account(believed) if marked else _denied(believed)
    if beats is None or (rate := beats.rate(now_s)) is None:
        return Account(believed)
    if not beats.are_clear(now_s):  # faint beats slip now and then, and the belief lags, so neither is the better
        return Account(believed._replace(per_minute=(rate + believed.per_minute) / 2), beats)
    stepped = beats.rate_since_step(now_s)
    if stepped and sources.belief.chance_around(stepped) > CONCEIVABLE:
        return Account(sources.belief.estimate(stepped), beats, vouched=True)
    if agree(rate, believed.per_minute):
        return Account(believed._replace(per_minute=rate), beats, vouched=believed.far_off < 0.5)
    if not sources.whole:
        return Account(believed, beats)
    # The template may miss early beats, or the belief may lag behind a step. Only the count can side with it.
    return Account(believed) if agree(sources.counts.alike.per_minute, believed.per_minute) else _denied(believed)


def _denied(believed: Estimate) -> Account:
    return Account(believed._replace(right=0.0))
