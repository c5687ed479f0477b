"""Follows one bed's alerts, from their raising to their end."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

from vitalradar.events import EPISODES_S, PRIORITIES, Alert, Episode, Status
from vitalradar.nights.records import AlertRecord

UNREACHABLE = "daemon_lost"  # no daemon says this of itself
SAME_TIME_S = 2.0

Key: TypeAlias = tuple[int, str]


class AlertLog:
    """`keep` is given every change. `standing` is by subject and name."""

    def __init__(self, keep: Callable[[AlertRecord], None]) -> None:
        self._keep = keep
        self._doubted: set[Key] = set()
        self._left_over: dict[Key, tuple[float, float]] = {}  # from the run before, and when that ended
        self._ended: dict[object, AlertRecord] = {}  # of the last day
        self.standing: dict[Key, AlertRecord] = {}

    def restore(self, record: AlertRecord, seen: tuple[float, float]) -> None:
        """One from the history. The daemon was last `seen` at that time and that `at_s`."""
        if record.cleared is not None:
            self._ended[record.id or record[:3]] = record
            return
        self.clear(key := record[:2], record.raised, record.at_s, seen=False)
        self.standing[key], self._left_over[key] = record, seen
        if record.name == UNREACHABLE:
            self.clear(key, *seen, seen=False)

    def take(self, event: Alert, origin_s: float) -> None:
        key, at_s = (event.subject, event.name), origin_s + event.t
        time, known = at_s if event.time is None else event.time, self.standing.get(key)
        same = known is not None and (event.id == known.id if event.id and known.id else time <= known.raised)
        if event.active and same:
            self._left_over.pop(key, None)
            return  # the copy that a newcomer is sent, or it goes on through a restart
        if key in self._left_over and not same:
            self.clear(key, *self._left_over[key], seen=False)
        self.clear(key, time, at_s, seen=not event.active and event.why != "end_not_seen")
        if event.active:
            earlier_s = event.t - event.raised if event.raised is not None and event.raised < 0 else 0
            self.begin(key, event.priority, round(time - earlier_s, 3), at_s - earlier_s, event.id)

    def end_run(self, time: float, at_s: float) -> None:
        """What stands may go on in the next run. Call `settle` once that has had its say."""
        self._left_over = {key: (time, at_s) for key in self.standing if key[1] != UNREACHABLE} | self._left_over

    def settle(self, status: Status | None = None) -> None:
        """Nothing more is known of the alerts that the new run has not taken over."""
        listed = _listed(status) if status else {}
        for key, end in [*self._left_over.items()]:
            if key not in listed or listed[key][1] != self.standing[key].id:
                self.clear(key, *end, seen=False)
        self._left_over = {}

    def check(self, status: Status, origin_s: float) -> None:
        """Makes up for lost events, once two statuses in a row show that they are not just late."""
        for episode in status.episodes or ():
            self._catch_up(episode)
        listed = _listed(status)
        differing = {key for key in listed.keys() ^ self.standing.keys() if key[1] != UNREACHABLE}
        at_s = origin_s + status.t
        for key in differing & self._doubted:
            if key in listed:
                self.begin(key, listed[key][0], status.time or at_s, at_s, listed[key][1])
            else:
                self.clear(key, status.time or at_s, at_s, seen=False)
        self._doubted = differing - self._doubted

    def begin(self, key: Key, priority: str, time: float, at_s: float, token: str | None = None) -> None:
        new = AlertRecord(*key, time, None, None, priority, at_s, None, token)
        self.standing[key] = self._ended.pop(token, new)._replace(cleared=None, end_s=None, end_seen=True)
        self._keep(self.standing[key])

    def clear(self, key: Key, time: float, at_s: float, *, seen: bool = True) -> None:
        self._left_over.pop(key, None)
        if record := self.standing.pop(key, None):
            self._end(record, time, at_s, seen=seen)

    def redate(self, from_s: float, to_s: float, by_s: float) -> None:
        """`raised` names an alert, so it stays as the clock showed it."""
        kept: tuple[dict[Any, AlertRecord], ...] = self._ended, self.standing
        for records in kept:
            for key, record in records.items():
                if from_s <= record.at_s <= to_s:
                    records[key] = record._replace(at_s=record.at_s + by_s, end_s=record.end_s and record.end_s + by_s)
                    self._keep(records[key])

    def _catch_up(self, episode: Episode) -> None:
        key, seen = (episode.subject, episode.name), episode.why != "end_not_seen"
        if episode.ended is None:
            return
        new = AlertRecord(*key, episode.raised, None, None, episode.priority, episode.raised, None, episode.id)
        standing = key in self.standing and self.standing[key].id == episode.id
        record = self.standing.pop(key) if standing else self._ended.get(episode.id) or self._without_id(new) or new
        if record.cleared is None or (seen and not record.end_seen):
            self._end(record, episode.ended, record.at_s + episode.ended - record.raised, seen=seen)

    def _without_id(self, new: AlertRecord) -> AlertRecord | None:
        """A history of format 1 has no ids."""
        old = (record for record in self._ended.values() if record.id is None and record[:2] == new[:2])
        return next((record for record in old if abs(record.raised - new.raised) < SAME_TIME_S), None)

    def _end(self, record: AlertRecord, time: float, at_s: float, *, seen: bool) -> None:
        record = record._replace(cleared=max(time, record.raised), end_s=max(at_s, record.at_s), end_seen=seen)
        self._ended[record.id or record[:3]] = record
        while (self._ended[oldest := next(iter(self._ended))].cleared or 0) < time - 2 * EPISODES_S:
            del self._ended[oldest]
        self._keep(record)


def _listed(status: Status) -> dict[Key, tuple[str, str | None]]:
    """The priority and the id of each standing alert."""
    listed: dict[Key, tuple[str, str | None]] = {
        (person.subject, name): (person.priorities.get(name, PRIORITIES.get(name, "medium")), person.ids.get(name))
        for person in status.subjects
        for name in person.alerts
    }
    equipment = set(status.alerts) - {name for _, name in listed}
    return listed | {(0, name): (PRIORITIES.get(name, "medium"), status.ids.get(name)) for name in sorted(equipment)}
