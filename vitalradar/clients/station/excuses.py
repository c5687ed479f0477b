"""What a carer has chosen not to be woken for, at one bed."""

from __future__ import annotations

import time
from collections.abc import Callable

from vitalradar.clients.history.database import Choices
from vitalradar.events import BreathRate, Event, Status

MAX_AWAY_S = 24 * 3600
MAX_WAKE_S = 120
RENEW_EVERY_S = 60
RESTART_S = 15 * 60


class Excuses:
    """Away runs on the monotonic clock. It covers one absence, and so ends when the person is back."""

    def __init__(self, store: Callable[[Choices], None]) -> None:
        self._store = store
        self.wake_s = 0.0
        self._away_until_s = 0.0
        self._stored_s = 0.0
        self._empty: set[int] = set()  # whose places have been seen empty during Away

    @property
    def away_s(self) -> float:
        return max(0.0, self._away_until_s - time.monotonic())

    def restore(self, choices: Choices) -> None:
        """Away is taken over only if it is known to have held just now. So no wrong clock makes it last."""
        self.wake_s = min(choices.wake_s, MAX_WAKE_S)
        if 0 <= time.time() - choices.away_from < RESTART_S:
            self._away_until_s = time.monotonic() + min(choices.away_until - time.time(), MAX_AWAY_S)
            self._empty = {0} if choices.away_empty else set()
        self.keep()

    def set_away(self, seconds: float) -> None:
        self._away_until_s = time.monotonic() + seconds
        self._empty = set()
        self.keep()

    def set_wake(self, seconds: float) -> None:
        self.wake_s = seconds
        self.keep()

    def take(self, event: Event, *, is_out: bool) -> None:
        """While the event's subject `is_out` of bed by an alert, it is that alert's end which shows their return."""
        if not self.away_s:
            return
        if isinstance(event, BreathRate) and event.value and event.subject in self._empty and not is_out:
            self.set_away(0)
        elif isinstance(event, Status):
            empty = {person.subject for person in event.subjects if person.presence == "empty"}
            if empty - self._empty:
                self._empty |= empty
                self.keep()

    def tick(self) -> None:
        if self._stored_s < self._away_until_s and time.monotonic() > self._stored_s + RENEW_EVERY_S:
            self.keep()

    def keep(self) -> None:
        self._stored_s = time.monotonic()
        now = time.time()
        away = (now, now + self.away_s) if self.away_s else (0.0, 0.0)
        self._store(Choices(*away, 0 in self._empty, self.wake_s))
