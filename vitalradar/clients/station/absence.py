"""Notices that a bed shows nobody in the hours in which somebody is expected. Its radar may be looking elsewhere."""

from __future__ import annotations

import math
import time

from vitalradar.clients.station.settings import Hours
from vitalradar.events import Breath, Event, Presence, Rate, Status

NOBODY_S = 3600
LATELY_S = 10
SEARCH_S = 60  # a daemon that starts has found a sleeper by then


def is_sign_of_life(event: Event) -> bool:
    return isinstance(event, Breath) or (isinstance(event, Rate) and bool(event.value))


class Absence:
    """It goes by the daemon's clock and by this one, since either may be wrong."""

    def __init__(self, hours: Hours | None) -> None:
        self._hours = hours
        self._watched_from_s = time.monotonic()
        self._sighted_s = -math.inf
        self._daemons_time: float | None = None
        self.memory_lost = False  # an alert may have stood that this station could not remember

    def take(self, event: Event, now_t: float) -> None:
        if isinstance(event, Status):
            self._daemons_time = event.time
        elif is_sign_of_life(event):
            self._sighted_s = time.monotonic()
            self.memory_lost = False
        elif isinstance(event, Presence) and event.state == "empty":  # perhaps since before this station began
            self._watched_from_s = min(self._watched_from_s, time.monotonic() - (now_t - event.t))

    @property
    def shows_somebody(self) -> bool:
        return time.monotonic() < self._sighted_s + LATELY_S

    @property
    def is_expected(self) -> bool:
        return self.memory_lost or self._is_within_hours(0)

    @property
    def is_overdue(self) -> bool:
        nobody_s = time.monotonic() - max(self._watched_from_s, self._sighted_s)
        return nobody_s >= SEARCH_S if self.memory_lost else nobody_s >= NOBODY_S and self._is_within_hours(NOBODY_S)

    def _is_within_hours(self, for_s: float) -> bool:
        hours = self._hours
        clocks = (time.time(), self._daemons_time or time.time())
        return hours is not None and any(hours.hold(now) and hours.hold(now - for_s) for now in clocks)
