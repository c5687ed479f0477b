"""Follows one bed's alerts, from their raising to their end."""

from __future__ import annotations

from collections.abc import Callable

from vitalradar.events import PRIORITIES, Alert, Status
from vitalradar.nights.records import AlertRecord

UNREACHABLE = "daemon_lost"  # no daemon says this of itself


class AlertLog:
    """`keep` is given every change. `standing` is by subject and name."""

    def __init__(self, keep: Callable[[AlertRecord], None]) -> None:
        self._keep = keep
        self._doubted: set[tuple[int, str]] = set()
        self._ids: dict[tuple[int, str], str | None] = {}
        self._left_over: dict[tuple[int, str], tuple[float, float]] = {}  # from the run before, and when that ended
        self.standing: dict[tuple[int, str], AlertRecord] = {}

    def take(self, event: Alert, origin_s: float) -> None:
        key, at_s = (event.subject, event.name), origin_s + event.t
        time = at_s if event.time is None else event.time
        if event.active and key in self.standing and time <= self.standing[key].raised:
            return  # the copy that a newcomer is sent
        if event.active and key in self.standing and event.id and event.id == self._ids.get(key):
            self._left_over.pop(key, None)
            return  # it goes on through a restart
        self.clear(key, *self._left_over.get(key, (time, at_s)))
        if event.active:
            self.begin(key, event.priority, time, at_s, event.id)

    def end_run(self, time: float, at_s: float) -> None:
        """What stands may go on in the next run. Call `settle` once that has had its say."""
        self._left_over = {key: (time, at_s) for key in self.standing if key[1] != UNREACHABLE} | self._left_over

    def settle(self, status: Status | None = None) -> None:
        """Nothing more is known of the alerts that the new run has not taken over."""
        going_on = {token for person in status.subjects for token in person.ids.values()} if status else set()
        for key, end in [*self._left_over.items()]:
            if self._ids.get(key) not in going_on:
                self.clear(key, *end)
        self._left_over = {}

    def check(self, status: Status, origin_s: float) -> None:
        """Makes up for lost events, once two statuses in a row show that they are not just late."""
        listed = {
            (person.subject, name): person.priorities.get(name, PRIORITIES.get(name, "medium"))
            for person in status.subjects
            for name in person.alerts
        }
        of_people = {name for _, name in listed}
        listed |= {(0, name): PRIORITIES.get(name, "medium") for name in status.alerts if name not in of_people}
        differing = {key for key in listed.keys() ^ self.standing.keys() if key[1] != UNREACHABLE}
        at_s = origin_s + status.t
        for key in differing & self._doubted:
            if key in listed:
                token = next((person.ids.get(key[1]) for person in status.subjects if person.subject == key[0]), None)
                self.begin(key, listed[key], status.time or at_s, at_s, token)
            else:
                self.clear(key, status.time or at_s, at_s)
        self._doubted = differing - self._doubted

    def begin(self, key: tuple[int, str], priority: str, time: float, at_s: float, token: str | None = None) -> None:
        self._ids[key] = token
        self.standing[key] = AlertRecord(*key, time, None, None, priority, at_s, None)
        self._keep(self.standing[key])

    def clear(self, key: tuple[int, str], time: float, at_s: float) -> None:
        self._left_over.pop(key, None)
        if record := self.standing.pop(key, None):
            self._keep(record._replace(cleared=max(time, record.raised), end_s=max(at_s, record.at_s)))
