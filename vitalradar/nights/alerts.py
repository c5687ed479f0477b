"""Follows one bed's alerts, from their raising to their end."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

from vitalradar.events import EPISODES_S, PRIORITIES, Alert, Episode, Status
from vitalradar.nights.records import AlertRecord

# No daemon says these. The station does.
UNREACHABLE, NOBODY, UNDELIVERED = STATIONS_OWN = "daemon_lost", "nobody_seen", "alarm_undelivered"
PAUSE = "breathing_pause"
EXIT = "bed_exit"
PERSONAL = ("breath", "heart", EXIT)  # how the names of alerts about a person begin
SAME_TIME_S = 2.0

Key: TypeAlias = tuple[int, str]
Moment: TypeAlias = tuple[float, float]  # a time, and its `at_s`


def is_about_person(record: AlertRecord) -> bool:
    """And audible."""
    return record.priority != "low" and record.name.startswith(PERSONAL)


class AlertLog:
    """`keep` is given every change. `standing` is by subject and name.

    If it `remembers`, an alert about a person that a new run does not know of goes on as `forgotten`.
    """

    def __init__(self, keep: Callable[[AlertRecord], None], *, remembers: bool = False) -> None:
        self._keep = keep
        self._remembers = remembers
        self._doubted: set[Key] = set()
        self._left_over: dict[Key, Moment] = {}  # from the run before, and when that ended
        self._ended: dict[object, AlertRecord] = {}  # of the last day
        self.standing: dict[Key, AlertRecord] = {}
        self.forgotten: dict[Key, Moment] = {}  # and until when each is known to have stood

    def restore(self, record: AlertRecord, seen: Moment) -> None:
        """One from the history. The daemon was last `seen` then."""
        if record.cleared is not None:
            self._ended[record.id or record[:3]] = record
            return
        self.clear(key := record[:2], record.raised, record.at_s, seen=False)
        self.standing[key] = record
        self._left_over[key] = seen

    def take(self, event: Alert, origin_s: float) -> None:
        key = (event.subject, event.name)
        at_s = origin_s + event.t
        time = at_s if event.time is None else event.time
        known = self.standing.get(key)
        same = known is not None and event.id == known.id
        if key in self.forgotten and event.priority == "low":
            return
        earlier_end = self._left_over.pop(key, None) or self.forgotten.pop(key, None)
        if event.active and same:
            return  # the copy that a newcomer is sent, or it goes on through a restart
        if earlier_end and not same:
            self.clear(key, *earlier_end, seen=False)
        self.clear(key, time, at_s, seen=not event.active and event.why != "end_not_seen")
        if event.active:
            earlier_s = event.t - event.raised if event.raised < 0 else 0
            self.begin(key, event.priority, round(time - earlier_s, 3), at_s - earlier_s, event.id)

    def say(self, name: str, now: Moment, *, active: bool, seen: bool = True) -> None:
        """For the station's own alerts, as often as it likes."""
        earlier_end = self._left_over.pop(key := (0, name), None)
        if not active:
            self.clear(key, *(earlier_end or now), seen=seen and not earlier_end)
        elif key not in self.standing:
            self.begin(key, "medium", *now)

    def end_run(self, time: float, at_s: float) -> None:
        """What stands may go on in the next run. Call `settle` once that has had its say."""
        daemons = (key for key in self.standing if key[1] not in STATIONS_OWN)
        self._left_over = dict.fromkeys(daemons, (time, at_s)) | self._left_over | self.forgotten
        self.forgotten = {}

    def settle(self, status: Status | None = None) -> None:
        """Nothing more is known of the alerts that the new run has not taken over."""
        if not (self._left_over or self.forgotten):  # as with nearly every reading
            return
        listed = listed_in(status) if status else {}
        known = {key for key in listed if key in self.standing and listed[key][1] == self.standing[key].id}
        self.forgotten = {key: end for key, end in self.forgotten.items() if key not in known}
        for key in [key for key in self._left_over if key[1] not in STATIONS_OWN]:
            end = self._left_over.pop(key)
            if key in known:
                continue
            if self._remembers and is_about_person(self.standing[key]):
                self.forgotten[key] = end
            else:
                self.clear(key, *end, seen=False)

    def give_up(self, key: Key) -> None:
        """Ends a forgotten one."""
        self.clear(key, *self.forgotten[key], seen=False)

    def check(self, status: Status, origin_s: float) -> None:
        """Makes up for lost events, once two statuses in a row show that they are not just late."""
        for episode in status.episodes or ():
            self._catch_up(episode)
        listed = listed_in(status)
        differing = {key for key in listed.keys() ^ self.standing.keys() if key[1] not in STATIONS_OWN}
        differing -= self.forgotten.keys()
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
        self.forgotten.pop(key, None)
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
        key = (episode.subject, episode.name)
        seen = episode.why != "end_not_seen"
        if episode.ended is None:
            return
        new = AlertRecord(*key, episode.raised, None, None, episode.priority, episode.raised, None, episode.id)
        standing = key in self.standing and self.standing[key].id == episode.id
        record = self.standing[key] if standing else self._ended.get(episode.id, new)
        end = episode.ended, record.at_s + episode.ended - record.raised
        if standing:
            if seen or key not in self.forgotten:
                self.clear(key, *end, seen=seen)
        elif record.cleared is None or (seen and not record.end_seen):
            self._end(record, *end, seen=seen)

    def _end(self, record: AlertRecord, time: float, at_s: float, *, seen: bool) -> None:
        record = record._replace(cleared=max(time, record.raised), end_s=max(at_s, record.at_s), end_seen=seen)
        self._ended[record.id or record[:3]] = record
        while (self._ended[oldest := next(iter(self._ended))].cleared or 0) < time - 2 * EPISODES_S:
            del self._ended[oldest]
        self._keep(record)


def listed_in(status: Status) -> dict[Key, tuple[str, str | None]]:
    """The priority and the id of each standing alert. Those about the equipment have theirs by their names."""
    listed: dict[Key, tuple[str, str | None]] = {
        (person.subject, name): (priority, person.ids.get(name))
        for person in status.subjects
        for name, priority in person.priorities.items()
    }
    equipment = set(status.alerts) - {name for _, name in listed}
    return listed | {(0, name): (PRIORITIES.get(name, "medium"), status.ids.get(name)) for name in sorted(equipment)}
