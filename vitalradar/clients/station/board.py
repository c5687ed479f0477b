"""One bed's alerts as every page and output sees them: which are to be heard, and who has silenced the others."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Container
from itertools import chain
from typing import Any

from vitalradar.clients.history.database import BedKey
from vitalradar.clients.station.absence import is_sign_of_life
from vitalradar.clients.station.ended import Ended
from vitalradar.clients.station.entries import Entry
from vitalradar.clients.station.excuses import Excuses
from vitalradar.clients.station.pause_timer import PauseTimer
from vitalradar.clients.station.settings import Hours
from vitalradar.events import EPISODES_S, Breath, Event, Pause, Status
from vitalradar.nights.alerts import EXIT, PAUSE, SAME_TIME_S, UNREACHABLE, Key, is_about_person
from vitalradar.nights.pauses import raised_in
from vitalradar.nights.records import AlertRecord, PauseRecord

ABOUT_BREATHS = (PAUSE, "breathing_unmeasured", "breath_rate_low")
SILENCE_S = 120
RECONNECT_S = 4  # a daemon that restarts, or a busy computer, is back by then
EXIT_LEAD_S = 3600  # whoever got up longer before the exit hours has not gone to bed yet
# A run of apneas is broken by a few breaths in a row, which end its alert. So long without them may be gasping.
LONGEST_RUN_S = 15 * 60
MAX_PENDING_ENDS = 200  # a service may be dead for weeks
STATIONS_FIELDS = ("acknowledged", "latched", "end_pending", "overrides_away", "declared_empty")


class Board:
    """`store` is given every change of a known bed's alerts. Call `tick` often."""

    def __init__(self, store: Callable[[BedKey, AlertRecord], None], excuses: Excuses, exit_hours: Hours | None):
        self._store = store
        self.excuses = excuses
        self._exit_hours = exit_hours
        self.standing: dict[object, Entry] = {}
        self.ended = Ended()
        self._timers: defaultdict[int, PauseTimer] = defaultdict(PauseTimer)
        self.pause_limit_s = 0.0  # the daemon's

    def restore(self, bed: BedKey, record: AlertRecord, pause_s: float | None, age_s: float) -> None:
        entry = Entry(bed, record, time.monotonic() - age_s, pause_s)
        if record.cleared is None:
            self.standing[record[:3]] = entry
            entry.sounding_since_s = None if record.acknowledged else entry.began_s  # no restart resets a delay
        else:
            entry.longest_s = 0 if record.acknowledged else entry.stood_s
            self.ended.add(entry)

    def age_by_clock(self, now: float) -> None:
        """Adds the time for which this station was down. No clock makes an alert younger, or older by days."""
        for entry in self.standing.values():
            more_s = now - entry.record.raised - (time.monotonic() - entry.began_s)
            entry.unwatched_s = more_s if 0 < more_s < EPISODES_S else 0.0

    def take(self, bed: BedKey | None, record: AlertRecord, age_s: float) -> None:
        new = Entry(bed, record, time.monotonic() - age_s)
        entry = self.standing.pop(record[:3], None) or self.ended.take_out(record) or new
        stood = entry.record.cleared is None
        entry.record = record._replace(**{name: getattr(entry.record, name) for name in STATIONS_FIELDS})
        if record.cleared is None:
            self.standing[record[:3]] = entry
            self._change(entry, latched=False, end_pending=False)
            if entry is new:
                self._pass_on(entry)
            self._time(entry)
        elif stood or entry is new:
            self._end(entry, missed=entry is new)
        else:  # only its times have been corrected
            self._change(entry)
            self.ended.add(entry)

    def see(self, event: Event, forgotten: Container[Key]) -> None:
        subject: int = getattr(event, "subject", 0)
        self.excuses.take(event, is_out=any(entry.record.name == EXIT for entry in self._of(subject)))
        breathes = isinstance(event, Breath) or (isinstance(event, Pause) and event.ended)
        if not (breathes and (subject, PAUSE) in forgotten):  # for that number may now be somebody else's
            self._timers[subject].take(event)
        if isinstance(event, Status):
            self.pause_limit_s = event.limits.get("pause_s", 0)
        elif is_sign_of_life(event):
            for entry in self._of(subject):
                if entry.record.declared_empty:  # somebody is there after all
                    self._change(entry, declared_empty=False)

    def tick(self) -> None:
        self.excuses.tick()
        for entry in self.standing.values():
            self._time(entry)

    def take_pause(self, pause: PauseRecord) -> None:
        for entry in chain(self.standing.values(), self.ended.recent):
            entry.pause_s = pause.seconds if raised_in(entry.record, pause) else entry.pause_s

    def take_evidence(self, subject: int, sentence: str) -> None:
        for entry in self._of(subject):
            if entry.record.name in ABOUT_BREATHS:
                entry.evidence = sentence
                entry.first_evidence = entry.first_evidence or sentence

    def acknowledge(self, subject: int | None, name: str | None, raised: float) -> int:
        """Those raised by then, so that one which comes during the tap still sounds. Gives their number."""
        latched = (entry for group in self.ended.latched.values() for entry in group.values())
        chosen = [
            entry
            for entry in chain(self.standing.values(), latched)
            if subject in (None, entry.record.subject) and name in (None, entry.record.name)
            if entry.record.raised <= raised
        ]
        for entry in chosen:
            entry.silent_until_s = time.monotonic() + SILENCE_S
            self.ended.latched[entry.record[:2]].pop(entry.record.raised, None)
            self._change(entry, acknowledged=entry.record.acknowledged or round(time.time(), 3), latched=False)
        return len(chosen)

    def set_away(self, seconds: float) -> None:
        self.excuses.set_away(seconds)
        for entry in self.standing.values():
            if seconds and entry.record.overrides_away:
                self._change(entry, overrides_away=False)

    def alerts_if_empty(self, forgotten: Container[Key]) -> list[Entry]:
        """Those that a word that the bed is empty would answer. To an exit that the radar sees, it is no answer."""
        personal = (
            each for each in self.standing.values() if is_about_person(each.record) and not each.record.declared_empty
        )
        return [each for each in personal if each.record.name != EXIT or each.record[:2] in forgotten]

    def declare_empty(self, entry: Entry) -> None:
        self._change(entry, declared_empty=True, acknowledged=entry.record.acknowledged or round(time.time(), 3))

    def settle(self, entry: Entry) -> None:
        """Every phone has been told of its end."""
        del self.ended.end_pending[entry.record[:3]]
        self._change(entry, end_pending=False)

    def quiet(self, entry: Entry) -> str | None:
        """Why an alert is not to be heard now, if it is not."""
        record = entry.record
        if record.declared_empty:
            return "empty"
        if record.name == EXIT and not record.overrides_away and self.excuses.away_s:
            return "away"
        if record.name == EXIT and not record.overrides_away and not self._is_in_hours(entry):
            return "hours"
        if record.name == PAUSE and self._is_short(entry):
            return "short"
        if entry.silenced_s:
            return "acknowledged"
        return "waiting" if record.name == UNREACHABLE and time.monotonic() < entry.noted_s + RECONNECT_S else None

    def unanswered_s(self, entry: Entry) -> float:
        """An alert may stand through several pauses, with single breaths between them. Each is timed by itself."""
        if entry.sounding_since_s is None:
            return 0.0
        sounding_s = time.monotonic() - entry.sounding_since_s
        rest_s = self._timers[entry.record.subject].seconds
        if entry.record.name == PAUSE and rest_s is not None and entry.stood_s < LONGEST_RUN_S:
            return min(sounding_s, max(0.0, rest_s - self.pause_limit_s))
        return sounding_s

    def no_breath_s(self, entry: Entry) -> float | None:
        """None just after a breath."""
        if entry.record.name != PAUSE:
            return None
        if (rest := self._timers[entry.record.subject]).seconds is None:
            return self.pause_limit_s + entry.stood_s
        return rest.seconds if rest.paused or rest.seconds >= self.pause_limit_s else None

    def _is_short(self, entry: Entry) -> bool:
        wake_s = self.excuses.wake_s
        subject = entry.record.subject
        if wake_s <= self.pause_limit_s or entry.stood_s >= LONGEST_RUN_S:
            return False
        if entry.record.cleared is not None:
            return self.pause_limit_s + entry.stood_s < wake_s
        others = (each.record for each in self._of(subject))
        pulseless = any(each.name == "heartbeat_lost" and each.priority == "high" for each in others)
        return self._timers[subject].is_shorter_than(wake_s) and not pulseless

    def _is_in_hours(self, entry: Entry) -> bool:
        """By the daemon's clock or by this one, since either may be wrong. Once it is, it stays so."""
        lead_s = min(entry.stood_s, EXIT_LEAD_S)
        raised = [entry.record.raised]
        if entry.record.cleared is None:
            raised.append(time.time() - entry.stood_s)
        hours = self._exit_hours
        entry.in_hours = entry.in_hours or not hours or any(hours.hold(at) or hours.hold(at + lead_s) for at in raised)
        return entry.in_hours

    def _time(self, entry: Entry) -> None:
        if self.quiet(entry):
            entry.sounding_since_s = None
            return
        if entry.sounding_since_s is None:
            entry.sounding_since_s = time.monotonic()
        entry.longest_s = max(entry.longest_s or 0, self.unanswered_s(entry))

    def _end(self, entry: Entry, *, missed: bool) -> None:
        """One that was `missed` came and went while this station was not listening."""
        record = entry.record
        entry.noted_s = time.monotonic() - (RECONNECT_S if missed else 0)
        if missed and not self.quiet(entry):
            entry.longest_s = entry.stood_s
        sounded = entry.longest_s is not None
        latched = sounded and record.priority == "high" and not (entry.silenced_s or record.declared_empty)
        self._change(entry, end_pending=sounded, latched=latched)
        self.ended.add(entry)
        if len(self.ended.end_pending) > MAX_PENDING_ENDS:
            self.settle(next(iter(self.ended.end_pending.values())))
        self._pass_on(entry)
        if record.name == EXIT and self.excuses.away_s and not record.declared_empty:
            self.excuses.set_away(0)  # they are back, or may be

    def _pass_on(self, changed: Entry) -> None:
        """An alert that takes another's place is as loud as that was. Their events may come in either order."""
        own = self._of(changed.record.subject)
        declared_empty = any(each.record.name == PAUSE and each.record.declared_empty for each in own)
        if declared_empty and is_about_person(changed.record):
            self._change(changed, declared_empty=True)
        for gone in (each for each in own if each.record.name == EXIT):
            for other in self.ended.recent if changed is gone else [changed]:
                before = other.record
                together = before.cleared is not None and abs(before.cleared - gone.record.raised) < SAME_TIME_S
                theirs = before.subject == gone.record.subject and is_about_person(before)
                if together and theirs and before.name != EXIT:
                    self._change(gone, declared_empty=before.declared_empty, overrides_away=not before.declared_empty)

    def _of(self, subject: int) -> list[Entry]:
        return [entry for entry in self.standing.values() if entry.record.subject == subject]

    def _change(self, entry: Entry, **fields: Any) -> None:
        entry.record = entry.record._replace(**fields)
        if entry.bed:
            self._store(entry.bed, entry.record)
