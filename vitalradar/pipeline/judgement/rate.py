"""Reads the breathing rate off the list of breaths."""

from __future__ import annotations

import math
from itertools import pairwise
from statistics import median

from vitalradar.events import PAUSE_S
from vitalradar.pipeline.judgement.baseline import Baseline, Entry
from vitalradar.pipeline.judgement.breathing import Breathing
from vitalradar.pipeline.judgement.verdicts import Verdict, is_pulse_rate
from vitalradar.pipeline.observations import SAME_RATE, SLOWEST_PULSE, STARTING, WEAK, Observation, Reading

WINDOW_S = 30
SLOW_WINDOW_S = 85  # it holds three of the slowest breaths, and the wait for a fourth
UNEVEN = 0.3  # as the spread of the logs of the intervals. One that has lost a breath lifts a window above it
EFFORT_SHARE = 0.5  # of the usual depth
EVEN = 0.06  # by less than this share, an even rhythm's intervals stray
OVERDUE_S = 5  # after which a breath that has not come takes the rate with it
FEW_BREATHS = 10  # so few were judged with little to go by


def breath_rate(t: float, breathing: Breathing, seen: Observation) -> Reading:
    """After a pause the breaths are too few for a rate, however well they are seen."""
    reading = _read(t, breathing, seen)
    return STARTING if reading == WEAK and t - breathing.rest.paused_t < WINDOW_S else reading


def _read(t: float, breathing: Breathing, seen: Observation) -> Reading:
    """The count of the breaths where they are plain, and else the line of the spectrum."""
    line = seen.line
    breaths = breathing.baseline.breaths
    rest = breathing.rest
    if Verdict.MACHINE in breathing.rejected:
        return WEAK
    if not line.per_minute or line.per_minute > SLOWEST_PULSE or is_pulse_rate(line.per_minute, seen.last_heart_rate):
        line = STARTING if min(t - rest.break_t, seen.age_s) < WINDOW_S / 2 else WEAK
    if not (breathing.countable and breaths):
        return line
    # In an obstructed apnea the efforts grow until they pass for breaths. Those that end it are deep.
    effort = t - rest.paused_t < WINDOW_S and breaths[-1].size < EFFORT_SHARE * breathing.baseline.depth
    if effort or t - rest.start_t > 1.3 * breathing.baseline.interval_s + OVERDUE_S:
        return WEAK
    intervals_s = _without_skips(_intervals_s(t, breathing))
    few_breaths = len(breaths) < FEW_BREATHS
    if few_breaths and len(intervals_s) > 2 and _spread(intervals_s) > UNEVEN and not line.per_minute:
        intervals_s = intervals_s[-2:]
    if len(intervals_s) < 2:
        return line
    per_minute = _per_minute(intervals_s)
    spread = _spread(intervals_s)
    calm = breathing.baseline.calm
    # A curtain is quick too, and so are I and Q that fold one breath into several cycles. But they are less even.
    quickened = calm is not None and per_minute > 1.5 * 60 / calm.interval_s
    unclear = not few_breaths and any(_is_unclear(*pair, breathing.baseline) for pair in pairwise(breaths[-3:]))
    if spread < (UNEVEN / 2 if quickened else UNEVEN) and not unclear:
        return Reading(per_minute, 1 - spread / UNEVEN / 2)
    agrees = line.per_minute and abs(median(intervals_s) * line.per_minute / 60 - 1) < SAME_RATE
    return line if few_breaths or agrees else WEAK


def rate_among_pauses(t: float, breathing: Breathing) -> float | None:
    """Where pauses keep coming, the rate is known to be low even if it is too uneven to be published."""
    intervals_s = _intervals_s(t, breathing)
    return _per_minute(intervals_s) if sum(each > PAUSE_S for each in intervals_s) >= 3 else None


def _is_unclear(earlier: Entry, later: Entry, baseline: Baseline) -> bool:
    """Whether a gap is neither a plain pause nor a plain interval. Then much depends on how it is counted."""
    is_long = later.peak_t - earlier.peak_t > max(PAUSE_S, 2 * baseline.interval_s)
    return is_long and (later.interval_s or 0) < 1.4 * PAUSE_S


def _intervals_s(t: float, breathing: Breathing) -> list[float]:
    """Those of the last 30 s, or the last three. A single pause is left out; pauses that recur are slow breathing."""
    since_t = max(breathing.rest.break_t, t - SLOW_WINDOW_S)
    timed = [(b.peak_t, b.interval_s) for b in breathing.baseline.breaths if b.interval_s and b.peak_t > since_t]
    if not timed or t - timed[-1][0] > WINDOW_S:
        return []
    pauses = [n for n, (peak_t, interval_s) in enumerate(timed) if interval_s > PAUSE_S and peak_t > t - 2 * WINDOW_S]
    if len(pauses) > 1 and pauses[-1] >= len(timed) - 3:
        return [interval_s for _, interval_s in timed[pauses[0] :]]
    if pauses and timed[pauses[-1]][1] > 1.4 * PAUSE_S:
        timed = [] if pauses[-1] == len(timed) - 1 else timed[: pauses[-1]] + timed[pauses[-1] + 1 :]
    within = sum(peak_t - interval_s > t - WINDOW_S for peak_t, interval_s in timed)
    return [interval_s for _, interval_s in timed[-max(3, within) :]]


def _without_skips(intervals_s: list[float]) -> list[float]:
    """An even rhythm that skips a breath and stays in step has not skipped it: a jolt has hidden it."""
    if len(intervals_s) < 4:
        return intervals_s
    usual_s = median(intervals_s)
    even = median(abs(each / usual_s - 1) for each in intervals_s) < EVEN
    return [each for each in intervals_s if not (even and abs(each / usual_s - 2) < 0.4)]


def _per_minute(intervals_s: list[float]) -> float:
    return 60 * len(intervals_s) / sum(intervals_s)


def _spread(intervals_s: list[float]) -> float:
    logs = [math.log(each) for each in intervals_s]
    mean = sum(logs) / len(logs)
    return math.sqrt(sum((each - mean) ** 2 for each in logs) / len(logs))
