"""One bed's alerts that have ended, by what is still to be done with them."""

from __future__ import annotations

from collections import defaultdict, deque

from vitalradar.clients.station.entries import Entry
from vitalradar.nights.alerts import Key
from vitalradar.nights.records import AlertRecord

RECENT = 6
MAX_KNOWN = 1000


class Ended:
    def __init__(self) -> None:
        self._known: dict[object, Entry] = {}  # so that a correction is no news
        self.recent: deque[Entry] = deque(maxlen=RECENT)
        # High alerts that ended while they were sounding, by subject and name, and then by their time.
        self.latched: defaultdict[Key, dict[float, Entry]] = defaultdict(dict)
        self.end_pending: dict[object, Entry] = {}  # to a phone, the oldest first

    def add(self, entry: Entry) -> None:
        record = entry.record
        self._known[record[:3]] = entry
        if len(self._known) > MAX_KNOWN:
            del self._known[next(iter(self._known))]
        if record.end_pending:
            self.end_pending[record[:3]] = entry
        if entry.bed:
            self.recent = deque(sorted([*self.recent, entry], key=lambda each: each.record.cleared or 0), RECENT)
        if record.latched:
            self.latched[record[:2]][record.raised] = entry

    def take_out(self, record: AlertRecord) -> Entry | None:
        found = (
            self._known.pop(record[:3], None),
            self.end_pending.pop(record[:3], None),
            self.latched[record[:2]].pop(record.raised, None),
        )
        self.recent = deque((each for each in self.recent if each.record[:3] != record[:3]), RECENT)
        return next(filter(None, found), None)
