"""Questions to the history. Each has a connection of its own, so any thread may ask. All raise `sqlite3.Error`."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from vitalradar.clients.history.database import (
    BedKey,
    Choices,
    LastStatus,
    Morning,
    nights_back,
    open_for_reading,
    unpack,
)
from vitalradar.events import EPISODES_S, RANKS
from vitalradar.nights.assembling import NightRecords
from vitalradar.nights.dates import bounds, is_plausible, night_of
from vitalradar.nights.pauses import ALERT_LAG_S
from vitalradar.nights.places import Places
from vitalradar.nights.records import BLOCK_S, AlertRecord, PauseRecord, Place, Range
from vitalradar.nights.seconds import Span, heard_span

BED = "(SELECT id FROM beds WHERE name = ? AND kind = ?)"
ALERT = (
    "subject, alerts.name, raised, cleared, acknowledged, priority, alerts.at_s, end_s, alerts.id, end_seen, unseen,"
    " owed, insists, vacated"
)
T = TypeVar("T")


class Reader:
    def __init__(self, path: Path) -> None:
        self._path = path

    def beds(self) -> dict[BedKey, date]:
        """With its latest night."""
        rows = self._ask("SELECT name, kind, (SELECT max(number) FROM blocks WHERE bed = id) FROM beds ORDER BY name")
        return {BedKey(name, kind): night_of(number * BLOCK_S) for name, kind, number in rows if number is not None}

    def last_seen(self) -> dict[BedKey, tuple[LastStatus, Choices]]:
        """The latest last."""
        rows = self._ask(
            "SELECT name, kind, ifnull(endpoint, ''), ifnull(seen, 0), ifnull(seen_at_s, 0),"
            " away_from, away_until, away_empty, wake_s FROM beds ORDER BY seen"
        )
        beds = _undamaged(((row[:2], row[2:5], row[5:]) for row in rows), tuple[BedKey, LastStatus, Choices])
        return {bed: (seen, choices) for bed, seen, choices in beds}

    def dates(self, bed: BedKey, before: date | None = None) -> Iterator[date]:
        """The newest first."""
        question = f"SELECT max(number) FROM blocks WHERE bed = {BED} AND number < ?"
        return nights_back(lambda number: self._ask(question, *bed, number)[0][0], before)

    def blocks(self, bed: BedKey, span_s: Span) -> dict[int, dict[int, array[int]]]:
        """By subject, and then by their numbers."""
        blocks: defaultdict[int, dict[int, array[int]]] = defaultdict(dict)
        question = f"SELECT subject, number, data FROM blocks WHERE bed = {BED} AND number BETWEEN ? AND ?"
        for subject, number, data in self._ask(question, *bed, span_s[0] // BLOCK_S, (span_s[1] - 1) // BLOCK_S):
            blocks[subject][number] = unpack(data)
        return blocks

    def kept(self, bed: BedKey, span_s: Span, *, traces: bool) -> NightRecords:
        question = f"SELECT subject, run, start, at_s, seconds, ended{', lead_s, trace' if traces else ''} FROM pauses"
        rows = self._ask(f"{question} WHERE bed = {BED} AND at_s >= ? AND at_s < ?", *bed, *span_s)
        pauses = [PauseRecord(*row)._replace(ended=bool(row[5])) for row in rows]
        question = f"SELECT {ALERT} FROM alerts WHERE bed = {BED} AND ifnull(end_s >= ?, 1) AND at_s <= ?"
        alerts = [AlertRecord(*row) for row in self._ask(question, *bed, *span_s)]
        return NightRecords(self.blocks(bed, span_s), pauses, alerts)

    def places(self, bed: BedKey) -> Places:
        rows = self._ask(f"SELECT subject, at_s, range_m FROM ranges WHERE bed = {BED}", *bed)
        named = self._ask(f"SELECT subject, range_m, name FROM names WHERE bed = {BED}", *bed)
        heard = {subject: (first * BLOCK_S, (last + 1) * BLOCK_S) for subject, first, last in self._first_and_last(bed)}
        return Places(map(Range._make, rows), heard, [*_undamaged(named, Place)])

    def known_span(self, bed: BedKey) -> Span:
        """From the first second that is kept to the last. Alerts may have been filled in for the day before."""
        ends = {number for _, *both in self._first_and_last(bed) for number in both}
        blocks = (own for n in ends for own in self.blocks(bed, (n * BLOCK_S, (n + 1) * BLOCK_S)).values())
        first_s, last_s = heard_span(blocks) or (0, 0)
        question = f"SELECT min(at_s) FROM alerts WHERE bed = {BED} AND at_s > ? AND end_s < ?"
        ((earliest_s,),) = self._ask(question, *bed, first_s - EPISODES_S, first_s)
        return int(earliest_s or first_s), last_s

    def morning(self, bed: BedKey, night: date) -> Morning | None:
        rows = self._ask(f"SELECT night, words, told FROM mornings WHERE bed = {BED} AND night = ?", *bed, str(night))
        return next(_undamaged(rows, Morning), None)

    def alerts(self, bed: str | None, since: float, before: float, limit: int) -> list[tuple[BedKey, AlertRecord]]:
        """The newest first."""
        rows = self._ask(
            f"SELECT beds.name, kind, {ALERT} FROM alerts JOIN beds ON beds.id = bed"
            " WHERE raised >= ? AND raised < ? AND ifnull(beds.name = ?, 1) ORDER BY raised DESC LIMIT ?",
            *(since, before, bed, limit),
        )
        return [(BedKey(*row[:2]), AlertRecord(*row[2:])) for row in rows]

    def alerts_to_show(self, within_s: float) -> list[tuple[BedKey, AlertRecord, float | None]]:
        """Those that stand, are not done with, or ended so shortly before their bed was last seen.

        Each comes with the length of its pause.
        """
        rows = self._ask(
            f"SELECT beds.name, kind, {ALERT}, (SELECT iif(alerts.at_s <= p.at_s + seconds + ?, seconds, NULL)"
            " FROM pauses p WHERE alerts.name = 'breathing_pause' AND p.bed = alerts.bed"
            " AND +p.subject = alerts.subject AND p.at_s <= alerts.at_s ORDER BY p.at_s DESC LIMIT 1)"
            " FROM alerts JOIN beds ON beds.id = bed"
            " WHERE ifnull(max(cleared, end_s) > seen - ?, 1) OR unseen OR owed ORDER BY raised",
            *(ALERT_LAG_S, within_s),
        )
        found = _undamaged(((row[:2], row[2:-1], row[-1]) for row in rows), tuple[BedKey, AlertRecord, float | None])
        return [each for each in found if each[1].priority in RANKS and is_plausible(each[1].raised, 0)]

    def pauses_by_night(self, bed: BedKey, nights: int) -> dict[date, list[float]]:
        """The lengths of all pauses in the last recorded nights, the newest night first."""
        question = f"SELECT seconds FROM pauses WHERE bed = {BED} AND at_s >= ? AND at_s < ?"
        dates = islice(self.dates(bed), nights)
        return {night: [seconds for (seconds,) in self._ask(question, *bed, *bounds(night))] for night in dates}

    def _first_and_last(self, bed: BedKey) -> list[tuple[int, int, int]]:
        """Each subject, and the numbers of those two blocks."""
        return self._ask(
            f"SELECT subject, min(number), max(number) FROM blocks WHERE bed = {BED} GROUP BY subject", *bed
        )

    def _ask(self, question: str, *values: object) -> list[Any]:
        with closing(open_for_reading(self._path)) as database:
            return database.execute(question, values).fetchall()


def _undamaged(rows: Iterable[object], kind: type[T]) -> Iterator[T]:
    """Without those that are damaged. What the alarm starts from must not be able to stop it."""
    for row in rows:
        with suppress(msgspec.ValidationError):
            yield msgspec.convert(row, kind, strict=False)
