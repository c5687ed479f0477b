"""One alert, with what the station knows of how it has been heard."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

from vitalradar.clients.history.database import BedKey
from vitalradar.nights.records import AlertRecord


@dataclass(eq=False)
class Entry:
    """Its moments are by the monotonic clock."""

    bed: BedKey | None  # None while no daemon has said its name
    record: AlertRecord
    began_s: float
    pause_s: float | None = None
    unwatched_s: float = 0.0  # of its age, while this station was down. That is known by a wall clock alone
    noted_s: float = field(default_factory=lambda: time.monotonic())  # when this station learnt of it, or of its end
    silent_until_s: float = 0.0
    sounding_since_s: float | None = None
    longest_s: float | None = None  # for which it went unanswered; None if it has never been audible
    in_hours: bool = False  # it is an exit, and has stood within the hours in which those sound
    evidence: str | None = None
    first_evidence: str | None = None  # the last tells only of the breaths that ended it

    @property
    def stood_s(self) -> float:
        if self.record.end_s is not None:
            return self.record.end_s - self.record.at_s
        return time.monotonic() - self.began_s + self.unwatched_s

    @property
    def silenced_s(self) -> float:
        return max(0.0, self.silent_until_s - time.monotonic())
