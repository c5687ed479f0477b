"""The nights in a replay's events."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from vitalradar.events import Event
from vitalradar.nights.dates import bounds, night_of, with_nights_between
from vitalradar.nights.logbook import Logbook
from vitalradar.nights.night import Night, assemble
from vitalradar.nights.records import BLOCK_S, AlertRecord, PauseRecord, Place, Record, Sample, empty_block


def nights_of(events: Iterable[Event], from_s: float = -math.inf, to_s: float = math.inf) -> list[Night]:
    """By date and subject. A pause that reaches into the span from before is counted too."""
    blocks: defaultdict[int, defaultdict[int, array[int]]] = defaultdict(lambda: defaultdict(empty_block))
    pauses: dict[object, PauseRecord] = {}
    alerts: dict[object, AlertRecord] = {}
    places: list[Place] = []

    def keep(record: Record) -> None:
        if isinstance(record, Sample):
            blocks[record.subject][record.block][record.place] = record.value
        elif isinstance(record, PauseRecord):
            pauses[record[:3]] = record
        elif isinstance(record, AlertRecord):
            alerts[record[:3]] = record
        elif isinstance(record, Place):
            places.append(record)

    logbook, dated = Logbook(keep, played=False), False
    for event in events:
        logbook.take(event)
        dated = event.time is not None
    dates: set[date | None] = {night_of(n * BLOCK_S) if dated else None for own in blocks.values() for n in own}
    nights = []
    for day in sorted(dates, key=str):
        start_s, end_s = bounds(day) if day else (-math.inf, math.inf)
        for subject, own in sorted(blocks.items()):
            span_s = max(start_s, from_s), min(end_s, to_s)
            if night := assemble(subject, day, span_s, own, pauses.values(), alerts.values(), places):
                cut = (p for p in pauses.values() if p.subject == subject and p.at_s < from_s < p.at_s + p.seconds)
                night.pauses[:0] = cut if start_s <= from_s else ()
                nights.append(night)
    watched = {night.date for night in nights if night.date}
    nights += [Night.unwatched(day, []) for day in with_nights_between(sorted(watched)[::-1]) if day not in watched]
    first_s, last_s = min((n.start_s for n in nights), default=0), max((n.end_s for n in nights), default=0)
    for night in nights:
        night.cover(first_s, last_s)
    return sorted(nights, key=lambda night: str(night.date))
