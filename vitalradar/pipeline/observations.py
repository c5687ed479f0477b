"""What tracks report to the judge, as plain values. Times are on the scale of `t`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

NEVER = -1e9  # a time that JSON can hold
HEART_RATE_WINDOW_S = 8  # a rate is the mean of the intervals within it
BREATH_S = 4.0  # from one breath of an adult to the next, roughly
MIN_BREATH_MM = 0.3  # an adult's chest moves by 1 to 12 mm, and an infant's by about 1
CLEAR = 3.0  # times the ripple. A random walk seldom goes there and back by so much
SLOWEST_PULSE = 42  # a minute. A rhythm that is slower is no pulse
SAME_RATE = 0.08  # two rates of breathing that differ by less than this share are one
HRV_EVERY_S = 30
SEARCH_S = 25  # long enough for a rate to appear, if anybody is there
HEARTBEAT_AS_LIFE_S = 15  # noise now and then feigns one for some seconds
LONG_GAP_S = 10  # long enough to turn over unseen
# A turn in bed moves a chest by less. What is further away may be the neighbour.
REACH_M = 0.45
HALF_ECHO_M = 0.15  # a chest's echo is about this deep to either side. Two people need twice that between them


class FoundBeat(NamedTuple):
    at_s: float
    interval_s: float | None
    precise: bool  # timed well enough for heart rate variability
    clear: bool = True  # faint beats slip now and then, which looks like an uneven rhythm


@dataclass(frozen=True)
class Reading:
    per_minute: float | None = None
    confidence: float = 0.0
    reason: str | None = None
    beats: tuple[FoundBeat, ...] = ()  # they may be clear while the rate is not
    at_least: float | None = None  # what the rate surely exceeds, where it cannot be counted
    breaths: tuple[FoundBeat, ...] | None = None  # of a method that finds its own

    @property
    def has_result(self) -> bool:
        return bool(self.per_minute or self.beats or self.at_least)


STARTING = Reading(reason="starting")
WEAK = Reading(reason="weak_signal")
NOT_SEPARABLE = Reading(reason="not_separable")
TOO_SLOW = Reading(reason="sample_rate_too_low")
INTERRUPTED = Reading(reason="gap")


class HrvFigures(NamedTuple):
    """Of the last minute's beat intervals."""

    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    intervals: int = 0


class Cycle(NamedTuple):
    """The chest's way out and back. Whether it is a breath, the judge decides."""

    start_s: float
    peak_s: float
    end_s: float
    size: float  # the smaller of the two ways, so a drift has none. It is in the track's own unit
    mm: float | None = None  # the same, where the scale is known
    ripple: float = 0.0  # the size of what rides on it: the pulse, and noise
    off_arc: bool = False  # I and Q drew no arc, so its size and shape are uncertain
    hidden: bool = False  # a movement or a gap overlaps it
    interval_s: float | None = None  # from the last cycle that was not far smaller
    after_break: bool = False  # a cycle may have gone unseen in that interval
    run_length: int = 1  # how many in a row, up to this one, were alike in size and interval
    jitter: float | None = None  # of a long run: how much its intervals vary, as a share

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def period_s(self) -> float:
        """If it were one of a rhythm. Its length leaves out the rest at each end."""
        return 1.3 * self.length_s

    @property
    def is_clear(self) -> bool:
        return self.size > CLEAR * self.ripple


class Observation(NamedTuple):
    """One track's second."""

    place_m: float = 0.0  # of a stream without range there is one track, at zero
    age_s: int = 0  # of the track
    same: bool = True  # it is the signal of the second before, on the same scale
    travelled: bool = False  # the track has followed the chest to this place
    moving: bool = False
    turned: bool = False  # that movement may change the posture
    cycles: tuple[Cycle, ...] = ()  # those that have just been finished
    excursion: float = 0.0  # how far the chest has gone in the last seconds, in the unit of their sizes
    ripple: float = 0.0  # the pulse and the noise that ride on that
    line: Reading = WEAK  # the rate of a rhythm that the spectrum shows
    rhythm: bool = False  # the cycles or the line are too regular for noise
    breathlike: bool = False  # that, or uneven cycles as large as breaths, which a curtain can make too
    heart: Reading = WEAK  # by the chosen method
    breath: Reading | None = None  # in place of the count of breaths: a published method's rate, or why there is none
    heartbeat: bool = False  # these two are by the default method
    last_heart_rate: float | None = None
    irregular: bool | None = None
    hrv: HrvFigures = HrvFigures()
    vacant: bool | None = None  # the signal is that of no body; None while that cannot be told
    ghost: bool | None = False  # it is a reflection of a stronger track; None while that cannot be told
    correlated: bool = False  # its breathing is like a stronger track's, even if its heart is not

    @property
    def alive(self) -> bool:
        return self.ghost is False and (self.heartbeat or self.rhythm)


class Second(NamedTuple):
    """All that the judge is told of one second."""

    t: float
    observations: tuple[Observation, ...] = ()  # the strongest first
    blind: str | None = None  # the reason why nothing could be seen
    clipping: bool = False
    lossy: bool = False  # samples keep being lost
    nobody: bool = False  # says the device, which also overlooks people who are there
