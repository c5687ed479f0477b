"""One bed's alerts as every page and output sees them: how long they have stood, and who has silenced them."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Any

from vitalradar.clients.beds import RANKS
from vitalradar.clients.history.database import Choices, BedKey
from vitalradar.clients.station.settings import Hours
from vitalradar.nights.alerts import UNREACHABLE
from vitalradar.nights.dates import day_and_time
from vitalradar.nights.pauses import raised_in
from vitalradar.nights.records import AlertRecord, PauseRecord

SILENCE_S = 120
RECENT, RECENT_S = 6, 12 * 3600
ABOUT_BREATHS = ("breathing_pause", "breathing_unmeasured", "breath_rate_low")
HICCUP_S = 4  # a daemon that restarts, or a busy computer, is back by then


@dataclass(eq=False)
class Entry:
    bed: BedKey | None  # None while no daemon has said its name
    record: AlertRecord
    pause_s: float | None = None
    began_s: float = 0.0  # these two are by the monotonic clock
    silent_until_s: float = 0.0
    evidence: str | None = None
    first_evidence: str | None = None  # the last tells only of the breaths that ended it

    @property
    def stood_s(self) -> float:
        return time.monotonic() - self.began_s

    def ended(self) -> dict[str, Any]:
        record = self.record
        told = {name: getattr(record, name) for name in ("subject", "name", "priority", "raised", "acknowledged")}
        stood_s = round((record.end_s or record.at_s) - record.at_s)
        told["when"] = day_and_time(record.raised).removeprefix(day_and_time(time.time())[: -len("00:00")])
        told["evidence"] = self.first_evidence
        return told | {"stood_s": stood_s, "pause_s": self.pause_s, "end_seen": bool(record.end_seen)}


class Board:
    """`store` is given every change of a known bed. Outside the `exit_hours`, getting up is no alarm."""

    def __init__(self, store: Callable[[BedKey, AlertRecord | Choices], None], exit_hours: Hours | None) -> None:
        self._store, self._exit_hours = store, exit_hours
        self.standing: dict[object, Entry] = {}
        # High alerts that ended while they were sounding, by subject and name, and then by their time.
        self._unseen: defaultdict[tuple[int, str], dict[float, Entry]] = defaultdict(dict)
        self._recent: deque[Entry] = deque(maxlen=RECENT)
        self.away = Choices()

    def restore(self, bed: BedKey, record: AlertRecord, pause_s: float | None) -> None:
        if record.cleared is None:
            self.standing[record[:3]] = Entry(bed, record, pause_s, time.monotonic() - time.time() + record.raised)
        else:
            self._end(Entry(bed, record, pause_s))

    def take(self, bed: BedKey | None, record: AlertRecord, age_s: float) -> None:
        entry = self.standing.pop(record[:3], None) or self._reopen(record) or Entry(bed, record)
        entry.began_s = entry.began_s or time.monotonic() - max(0, age_s)
        unseen = record.cleared is not None and record.priority == "high" and not _left_s(entry.silent_until_s)
        if record.cleared is not None and entry.record is not record and entry.record.cleared is not None:
            unseen = entry.record.unseen  # only its times have been corrected
        self._update(entry, record._replace(acknowledged=entry.record.acknowledged, unseen=unseen))
        if record.cleared is None:
            self.standing[record[:3]] = entry
        elif entry.bed:
            self._end(entry)
        if record.name == "bed_exit" and record.end_seen and self.away.away_from < (record.cleared or 0) < self.away.away_until:
            self.set_away(bed, 0)  # they are back in bed

    def take_pause(self, pause: PauseRecord) -> None:
        for entry in chain(self.standing.values(), self._recent):
            entry.pause_s = pause.seconds if raised_in(entry.record, pause) else entry.pause_s

    def take_evidence(self, subject: int, sentence: str) -> None:
        for entry in self.standing.values():
            if entry.record.subject == subject and entry.record.name in ABOUT_BREATHS:
                entry.evidence, entry.first_evidence = sentence, entry.first_evidence or sentence

    def acknowledge(self, subject: int | None, name: str | None, raised: float) -> int:
        """Those raised by then, so that one which comes during the tap still sounds. Gives their number."""
        unseen = (entry for group in self._unseen.values() for entry in group.values())
        chosen = [
            entry
            for entry in chain(self.standing.values(), unseen)
            if subject in (None, entry.record.subject) and name in (None, entry.record.name)
            if entry.record.raised <= raised
        ]
        for entry in chosen:
            entry.silent_until_s, first = time.monotonic() + SILENCE_S, entry.record.acknowledged
            self._unseen[entry.record[:2]].pop(entry.record.raised, None)
            self._update(entry, entry.record._replace(acknowledged=first or round(time.time(), 3), unseen=False))
        return len(chosen)

    def set_away(self, bed: BedKey | None, seconds: float) -> None:
        self.away = Choices(time.time(), time.time() + seconds)
        if bed:
            self._store(bed, self.away)

    def quiet(self, entry: Entry) -> str | None:
        """Why a standing alert is not to be heard now, if it is not."""
        record = entry.record
        if record.name == "bed_exit" and self._away_s:
            return "away"
        if record.name == "bed_exit" and self._exit_hours and not self._exit_hours.hold(record.raised):
            return "hours"
        if _left_s(entry.silent_until_s):
            return "acknowledged"
        return "waiting" if record.name == UNREACHABLE and entry.stood_s < HICCUP_S else None

    def add_to(self, state: dict[str, Any]) -> None:
        """A status may list an alert before its event has come, and an alert stands though no status comes."""
        listed = {alert["name"] for alert in state["alerts"]}
        own = {entry.record.name: entry.record.priority for entry in self.standing.values()}
        state["alerts"] += [{"name": name, "priority": own[name]} for name in own if name not in listed]
        state["alerts"].sort(key=lambda alert: RANKS.index(alert["priority"]))
        for alert in state["alerts"]:
            alert |= self._of_standing(alert["name"], None)
        for person in state["subjects"]:
            for alert in person["alerts"]:
                alert |= self._of_standing(alert["name"], person["subject"])
        groups = (group for group in self._unseen.values() if group)
        state["ended"] = [group[max(group)].ended() | {"count": len(group)} for group in groups]
        since = time.time() - RECENT_S
        state["recent"] = [entry.ended() for entry in reversed(self._recent) if (entry.record.cleared or 0) > since]
        state["away_s"] = self._away_s

    @property
    def _away_s(self) -> float:
        return round(max(0.0, min(self.away.away_until - time.time(), self.away.away_until - self.away.away_from)), 1)

    def _of_standing(self, name: str, subject: int | None) -> dict[str, Any]:
        own = [e for e in self.standing.values() if e.record.name == name and subject in (None, e.record.subject)]
        silenced_s = _left_s(min((entry.silent_until_s for entry in own), default=0))
        whys = [self.quiet(entry) for entry in own] or ["waiting" if name in (UNREACHABLE, "bed_exit") else None]
        return {
            "raised": max((entry.record.raised for entry in own), default=None),
            "stood_s": round(max((entry.stood_s for entry in own), default=0), 1),
            "silenced_s": max(silenced_s, self._away_s * (name == "bed_exit")),
            "evidence": next((entry.evidence for entry in own if entry.evidence), None),
            "quiet": whys[0] if all(whys) else None,
            "pause_s": max((entry.pause_s or 0 for entry in own), default=0) or None,
        }

    def _update(self, entry: Entry, record: AlertRecord) -> None:
        entry.record = record
        if entry.bed:
            self._store(entry.bed, record)

    def _end(self, entry: Entry) -> None:
        self._recent = deque(sorted([*self._recent, entry], key=lambda each: each.record.cleared or 0), RECENT)
        if entry.record.unseen:
            self._unseen[entry.record[:2]][entry.record.raised] = entry

    def _reopen(self, record: AlertRecord) -> Entry | None:
        """One that had seemed to end."""
        entry = self._unseen[record[:2]].pop(record.raised, None)
        if recent := next((each for each in self._recent if each.record[:3] == record[:3]), None):
            self._recent.remove(recent)
        return entry or recent


def _left_s(until_s: float) -> float:
    return round(max(0.0, until_s - time.monotonic()), 1)
