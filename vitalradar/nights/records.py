"""What is kept of a night. `at_s` is Unix time, or the time from the start of a recording that has no clock."""

from __future__ import annotations

from array import array
from enum import IntEnum
from typing import NamedTuple, TypeAlias

BLOCK_S = 300
TRACE_HZ = 5
FILLED_IN = "filled in"  # in place of a run
PER_UNIT = 10  # rates and RMSSD are kept in tenths

# Histories hold places in these two, so only ever append. A second that nobody watched is zero in every channel.
STATES = ("unwatched", "starting", "empty", "still", "moving", "no_signal")
NULLS = (
    *("unwatched", "other", "starting", "nobody_there", "moving", "weak_signal", "clipping", "gap", "no_signal"),
    *("sample_rate_too_low", "breathing_pause", "wrong_rate", "not_separable", "processing_failed"),
)


class Channel(IntEnum):
    HEART = 0  # a null rate is minus its reason's place in NULLS
    BREATH = 1
    PRESENCE = 2
    RMSSD = 3


def empty_block() -> array[int]:
    """`BLOCK_S` seconds of one channel after the other."""
    return array("h", bytes(2 * len(Channel) * BLOCK_S))


class Sample(NamedTuple):
    subject: int
    at_s: int  # the start of its second
    channel: Channel
    value: int

    @property
    def block(self) -> int:
        return self.at_s // BLOCK_S

    @property
    def place(self) -> int:
        return self.channel * BLOCK_S + self.at_s % BLOCK_S


class PauseRecord(NamedTuple):
    """The first three fields name it. A later record replaces an earlier one."""

    subject: int
    run: str
    start: float  # on the scale of `t`
    at_s: float
    seconds: float
    ended: bool  # or else it lasted at least so long
    lead_s: float = 0.0  # of the trace, before the start
    trace: bytes = b""  # the chest's position as 32-bit floats, with NaN where it is unknown

    @property
    def is_filled_in(self) -> bool:
        """Only its alert is known."""
        return self.run == FILLED_IN


class AlertRecord(NamedTuple):
    """The first three fields name it. A later record replaces an earlier one."""

    subject: int
    name: str
    raised: float  # these three are by the wall clock, which a fast replay outruns
    cleared: float | None
    acknowledged: float | None
    priority: str
    at_s: float
    end_s: float | None
    id: str | None = None  # of the daemon's episode
    end_seen: bool = True  # or else it stood at least so long
    latched: bool = False  # it is of high priority, and ended while it was sounding. Nobody has acknowledged that
    end_pending: bool = False  # it has ended, and some phone has yet to be told so
    overrides_away: bool = False  # an exit that took the place of an audible alert: no Away or hour silences it
    declared_empty: bool = False  # somebody has said on the page that the bed is empty

    @property
    def was_seen_to_end(self) -> bool:
        return self.end_s is not None and bool(self.end_seen)


class Range(NamedTuple):
    """Where whoever had that number lay. There is one for each block, and one for each change."""

    subject: int
    at_s: int
    range_m: float


class Place(NamedTuple):
    """One person's side of the bed."""

    subject: int  # the same in every night, whatever number a run gave
    range_m: float | None
    name: str = ""


class Redating(NamedTuple):
    """The wall clock has been set. This run's seconds, and the pauses and ranges in them, belong so much later."""

    run: str
    from_s: int
    to_s: int
    by_s: int
    origin_s: int  # the right time of t = 0


Record: TypeAlias = Sample | PauseRecord | AlertRecord | Range | Redating
