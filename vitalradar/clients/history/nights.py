"""One bed's nights, as the history has them now."""

from __future__ import annotations

import time
from datetime import date
from itertools import chain, islice

from vitalradar.clients.history.database import BedKey
from vitalradar.clients.history.reader import Reader
from vitalradar.nights.assembling import assemble
from vitalradar.nights.dates import bounds, night_of, with_nights_between
from vitalradar.nights.night import Night
from vitalradar.nights.seconds import Span

NIGHTS = 30  # on a page
UNWRITTEN_S = 10  # the newest seconds may be on their way to the disk


class KeptNights:
    """A bed that this dashboard still follows should have been watched until now. Raises `sqlite3.Error`."""

    def __init__(self, reader: Reader, bed: BedKey, *, is_followed: bool) -> None:
        self.bed, self._reader, self.places = bed, reader, reader.places(bed)
        self.now_s = int(time.time())
        first_s, last_s = reader.known_span(bed)
        self.monitored_s = first_s, self.now_s if is_followed and self.now_s > last_s + UNWRITTEN_S else last_s

    def dates(self, before: date | None = None) -> list[date]:
        """The newest first, and one more than a page holds."""
        oldest, newest = (night_of(max(at_s, 86_400)) for at_s in (self.monitored_s[0], self.monitored_s[1] - 1))
        between = (day for day in self._reader.dates(self.bed) if oldest < day < newest)
        every = with_nights_between(chain([newest], between, [oldest] if oldest < newest else []))
        return list(islice((day for day in every if before is None or day < before), NIGHTS + 1))

    def page(self, before: date | None = None) -> list[Night]:
        """The oldest first."""
        return [night for day in reversed(self.dates(before)[:NIGHTS]) for night in self.read(day)]

    def read(self, day: date, part_s: Span | None = None, *, traces: bool = False) -> list[Night]:
        bounds_s = part_s or bounds(day)
        kept = self._reader.kept(self.bed, bounds_s, traces=traces)
        return assemble(day, bounds_s, self.monitored_s, kept, self.places)
