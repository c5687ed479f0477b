"""One bed's alerts as every open page sees them: how long they have stood, and who has silenced them."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Any

from vitalradar.clients.history.database import BedKey
from vitalradar.nights.pauses import raised_in
from vitalradar.nights.records import AlertRecord, PauseRecord

SILENCE_S = 120
RECENT, RECENT_S = 6, 12 * 3600


@dataclass(eq=False)
class _Entry:
    bed: BedKey | None  # None while no daemon has said its name
    record: AlertRecord
    pause_s: float | None = None
    began_s: float = 0.0  # these two are by the monotonic clock
    silent_until_s: float = 0.0

    def ended(self) -> dict[str, Any]:
        record = self.record
        told = {name: getattr(record, name) for name in ("subject", "name", "priority", "raised", "acknowledged")}
        return told | {"stood_s": round((record.end_s or record.at_s) - record.at_s), "pause_s": self.pause_s}


class Board:
    """`store` is given every change of an alert of a known bed."""

    def __init__(self, store: Callable[[BedKey, AlertRecord], None]) -> None:
        self._store = store
        self._standing: dict[object, _Entry] = {}
        # High alerts that ended unacknowledged, by subject and name, and then by their time.
        self._unseen: defaultdict[tuple[int, str], dict[float, _Entry]] = defaultdict(dict)
        self._recent: deque[_Entry] = deque(maxlen=RECENT)
        self._away_until_s = 0.0

    def restore(self, bed: BedKey, record: AlertRecord, pause_s: float | None) -> None:
        self._end(_Entry(bed, record, pause_s))

    def take(self, bed: BedKey | None, record: AlertRecord, age_s: float) -> None:
        entry = self._standing.pop(record[:3], None) or self._reopen(record) or _Entry(bed, record)
        entry.began_s = entry.began_s or time.monotonic() - max(0, age_s)
        self._update(entry, record._replace(acknowledged=entry.record.acknowledged))
        if record.cleared is None:
            self._standing[record[:3]] = entry
        elif entry.bed:
            self._end(entry)

    def take_pause(self, pause: PauseRecord) -> None:
        for entry in chain(self._standing.values(), self._recent):
            entry.pause_s = pause.seconds if raised_in(entry.record, pause) else entry.pause_s

    def acknowledge(self, subject: int | None, name: str | None, raised: float) -> int:
        """Those raised by then, so that one which comes during the tap still sounds. Gives their number."""
        unseen = (entry for group in self._unseen.values() for entry in group.values())
        chosen = [
            entry
            for entry in chain(self._standing.values(), unseen)
            if subject in (None, entry.record.subject) and name in (None, entry.record.name)
            if entry.record.raised <= raised
        ]
        for entry in chosen:
            entry.silent_until_s = time.monotonic() + SILENCE_S
            self._unseen[entry.record[:2]].pop(entry.record.raised, None)
            self._update(entry, entry.record._replace(acknowledged=entry.record.acknowledged or round(time.time(), 3)))
        return len(chosen)

    def set_away(self, seconds: float) -> None:
        self._away_until_s = time.monotonic() + seconds

    def add_to(self, state: dict[str, Any]) -> None:
        for alert in state["alerts"]:
            alert |= self._of_standing(alert["name"], None)
        for person in state["subjects"]:
            for alert in person["alerts"]:
                alert |= self._of_standing(alert["name"], person["subject"])
        groups = (group for group in self._unseen.values() if group)
        state["ended"] = [next(reversed(group.values())).ended() | {"count": len(group)} for group in groups]
        since = time.time() - RECENT_S
        state["recent"] = [entry.ended() for entry in reversed(self._recent) if (entry.record.cleared or 0) > since]
        state["away_s"] = _left_s(self._away_until_s)

    def _of_standing(self, name: str, subject: int | None) -> dict[str, Any]:
        own = [e for e in self._standing.values() if e.record.name == name and subject in (None, e.record.subject)]
        silent_until_s = min((entry.silent_until_s for entry in own), default=0)
        return {
            "raised": max((entry.record.raised for entry in own), default=None),
            "stood_s": round(max((time.monotonic() - entry.began_s for entry in own), default=0), 1),
            "silenced_s": _left_s(max(silent_until_s, self._away_until_s * (name == "bed_exit"))),
        }

    def _update(self, entry: _Entry, record: AlertRecord) -> None:
        entry.record = record
        if entry.bed:
            self._store(entry.bed, record)

    def _end(self, entry: _Entry) -> None:
        self._recent.append(entry)
        if entry.record.priority == "high" and entry.record.acknowledged is None:
            self._unseen[entry.record[:2]][entry.record.raised] = entry

    def _reopen(self, record: AlertRecord) -> _Entry | None:
        """One that stood through a restart of the dashboard."""
        entry = self._unseen[record[:2]].pop(record.raised, None)
        if recent := next((each for each in self._recent if each.record[:3] == record[:3]), None):
            self._recent.remove(recent)
        return entry or recent


def _left_s(until_s: float) -> float:
    return round(max(0.0, until_s - time.monotonic()), 1)
