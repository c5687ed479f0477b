"""What tracks report to the judge, as plain values. Times are on the scale of `t`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

NEVER = -1e9  # a time that JSON can hold
HEART_RATE_WINDOW_S = 8  # a rate is the mean of the intervals within it
USUAL_BREATH_S = 4.0  # slower breathing has longer rests, but hardly longer breaths
PAUSE_S = 10.0
SPREAD_EVERY_S = 30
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


class FoundBreath(NamedTuple):
    at_s: float
    depth: float
    interval_s: float | None  # None if hidden seconds lie between it and the one before


@dataclass(frozen=True)
class Reading:
    per_minute: float | None = None
    confidence: float = 0.0
    reason: str | None = None
    beats: tuple[FoundBeat, ...] = ()  # they may be clear while the rate is not

    @property
    def tells(self) -> bool:
        return bool(self.per_minute or self.beats)


STARTING = Reading(reason="starting")
WEAK = Reading(reason="weak_signal")
NOT_SEPARABLE = Reading(reason="not_separable")
TOO_SLOW = Reading(reason="sample_rate_too_low")
INTERRUPTED = Reading(reason="gap")


class Spread(NamedTuple):
    """Of the last minute's beat intervals."""

    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    intervals: int = 0


class Swing(NamedTuple):
    """How far the chest has gone to and fro within the length of a breath. Whether that is one, the judge decides."""

    # By unit, the truest first. Only sizes in one unit can be compared.
    sizes: dict[str, float]
    start_s: float  # when it left its rest
    end_s: float  # and when it last moved
    breath_s: float = USUAL_BREATH_S  # the length of the last breaths
    over_floor: float | None = None  # as a multiple of the least that any breath can be, where that is known
    alike: int = 0  # how many breaths in a row, up to now, were alike in length and depth
    vouched: bool = False  # its size is only a guess, but the spectrum shows breathing
    rated: bool = False  # the breathing has a rate
    returns: bool = True  # the chest has turned back, as it does not in drift or in a slip of the phase
    pace: float = 1.0  # its speed, in sizes a second
    peaks: tuple[FoundBreath, ...] = ()  # the newest, with their depths as shares of the last minute's median

    @property
    def is_guess(self) -> bool:
        """I and Q draw no arc, so there is no true size beside their own."""
        return len(self.sizes) == 1

    def without_rhythm(self) -> Swing:
        """For one whose rhythm may not be this person's breathing: it then counts by its size alone."""
        return self._replace(alike=0, vouched=False, rated=False)


class Observation(NamedTuple):
    """One track's second."""

    place_m: float = 0.0  # of a stream without range there is one track, at zero
    age_s: int = 0  # of the track
    same: bool = True  # it is the signal of the second before, on the same scale
    moving: bool = False
    turned: bool = False  # that movement may change the posture
    swing: Swing | None = None  # None while moving, and just after it
    heart: Reading = WEAK  # these two are by the chosen method
    breath: Reading = WEAK
    heartbeat: bool = False  # these two are by the default one
    breathing: bool = False  # noise cannot feign it
    irregular: bool | None = None
    spread: Spread = Spread()
    vacant: bool | None = None  # the signal is that of no body; None while that cannot be told
    borrowed: bool | None = False  # it mirrors a stronger track; None while that cannot be told
    shared: bool = False  # its breathing is like a stronger track's, even if its heart is not

    @property
    def alive(self) -> bool:
        return self.borrowed is False and (self.heartbeat or (self.breathing and self.breath.per_minute is not None))


class Second(NamedTuple):
    """All that the judge is told of one second."""

    t: float
    observations: tuple[Observation, ...] = ()  # the strongest first
    blind: str | None = None  # the reason why nothing could be seen
    clipping: bool = False
    patchy: bool = False  # samples keep being lost
    nobody: bool = False  # says the device, which also overlooks people who are there
