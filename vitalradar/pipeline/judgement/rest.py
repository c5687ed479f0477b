"""Times the chest's rest since the last breath, and publishes it if it is a pause."""

from __future__ import annotations

from msgspec import Struct

from vitalradar.events import PAUSE_S, Pause
from vitalradar.pipeline.observations import BREATH_S, NEVER, Cycle

ORDINARY_S = 6.0  # a shorter rest is a part of breathing


class Rest(Struct):
    """Each second, call `wait` or `miss`."""

    start_t: float  # the end of the last breath, or of what may have hidden it
    still_s: float = 0.0  # how much of the time since then counts
    in_motion: bool = False  # the chest is on its way, so a breath may be about to finish
    seen_t: float = NEVER  # the last second in which the rest was seen to go on
    break_t: float = NEVER  # the last one of a turn or an outage
    paused_t: float = NEVER  # the last one of a pause
    told: bool = False  # it has been published

    def exceeds(self, limit_s: float) -> bool:
        return self.still_s >= limit_s + (BREATH_S if self.in_motion else 0)

    def miss(self, t: float, *, broken: bool) -> None:
        """A hidden second counts for half. A turn or an outage does not count, but a pause goes on after it."""
        if not broken:
            self.still_s += 0.5
            return
        self.break_t = t
        if self.still_s < ORDINARY_S and not self.told:
            self.start_t = t
            self.still_s = 0.0

    def wait(self, t: float, *, in_motion: bool) -> None:
        """A second in which the chest moves counts for half too."""
        self.in_motion = in_motion and t > self.start_t + ORDINARY_S / 2  # or it is the end of the last breath
        if t > self.break_t + ORDINARY_S:  # or the break may have ended the rest
            self.seen_t = t
        elif in_motion and not self.told:  # no whole cycle can have been seen yet, so the motion speaks for one
            self.still_s = max(0.0, self.still_s - 0.5)
            return
        self.still_s += 0.5 if self.in_motion else 1
        if self.still_s >= PAUSE_S + 2:
            self.paused_t = t

    def give_back(self, t: float, cycle: Cycle, *, likely: bool) -> None:
        """The seconds of a cycle that may have hidden a breath do not count. Unless that is `likely`, half do."""
        self.still_s = max(0.0, self.still_s - (cycle.length_s if likely else cycle.length_s / 2))
        if cycle.hidden and self.still_s < ORDINARY_S and not self.told:
            self.start_t = t - self.still_s

    def announce(self, t: float) -> list[Pause]:
        if self.told or not self.exceeds(PAUSE_S + 2) or self.seen_t < self.start_t + PAUSE_S:
            return []
        self.told = True
        return [self.pause(t)]

    def is_seen_to_end(self, breath: Cycle) -> bool:
        return breath.start_s > self.break_t + ORDINARY_S

    def end(self, t: float, breath: Cycle) -> list[Pause]:
        """The next rest begins where that breath ends."""
        if seen := self.is_seen_to_end(breath):
            self.seen_t = max(breath.start_s, self.start_t + PAUSE_S) if self.told else breath.start_s
        was_pause = self.told or min(self.seen_t - self.start_t, self.still_s) >= PAUSE_S
        events = [self.pause(t, end_seen=seen)] if was_pause else []
        self.start_t = breath.end_s
        self.still_s = t - breath.end_s
        self.in_motion = False
        self.told = False
        return events

    def pause(self, t: float, end_seen: bool | None = None) -> Pause:
        seconds = round(max(0.0, self.seen_t - self.start_t), 1)
        return Pause(t=t, start=round(self.start_t, 1), seconds=seconds, ended=end_seen is not None, end_seen=end_seen)
