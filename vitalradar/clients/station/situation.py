"""The one state that all outputs are shown."""

from __future__ import annotations

from typing import NamedTuple

from vitalradar.clients.station.settings import Outlet
from vitalradar.events import RANKS


class AlarmKey(NamedTuple):
    bed: int  # stays with the bed, whatever its address
    subject: int
    name: str
    raised: float


class Alarm(NamedTuple):
    """An alert."""

    key: AlarmKey
    bed: str
    kind: str  # live, simulated or replayed
    person: str  # empty where the bed has only one
    priority: str
    quiet: str | None = None  # why it is not to be heard now
    unanswered_s: float = 0.0  # once it has ended, the longest that this was
    detail: str = ""  # a sentence

    @property
    def must_be_told_anew(self) -> bool:
        """Once its present silence is over. For all but a high alert, an acknowledgement is the phone's last word."""
        return bool(self.quiet) and (self.priority == "high" or self.quiet != "acknowledged")

    @property
    def sounds(self) -> bool:
        return self.priority != "low" and not self.quiet

    def is_due_at(self, outlet: Outlet) -> bool:
        urgent = RANKS.index(self.priority) <= RANKS.index(outlet.priority)
        return urgent and not self.quiet and self.unanswered_s >= outlet.delay_s


class End(NamedTuple):
    """Of an alert that was audible. It stays in the situation until every phone has dealt with it."""

    alarm: Alarm
    seen: bool
    acknowledged: bool


class Situation(NamedTuple):
    alarms: list[Alarm]  # the most urgent first
    ends: list[End]
    calm: bool  # every bed is watched, every output works, and what sounds has been told
    made_s: float
