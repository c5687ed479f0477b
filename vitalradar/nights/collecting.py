"""The nights in a replay's events."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from vitalradar.events import Event
from vitalradar.nights.assembling import NightRecords, assemble
from vitalradar.nights.dates import LATEST_S, bounds, night_of, with_nights_between
from vitalradar.nights.logbook import Logbook
from vitalradar.nights.night import Night
from vitalradar.nights.places import Places
from vitalradar.nights.records import BLOCK_S, AlertRecord, PauseRecord, Range, Record, Sample, empty_block
from vitalradar.nights.seconds import heard_span


def nights_of(events: Iterable[Event], from_s: float = -math.inf, to_s: float = math.inf) -> list[Night]:
    """By date and place. A pause that reaches into the span from before is counted too."""
    blocks: defaultdict[int, defaultdict[int, array[int]]] = defaultdict(lambda: defaultdict(empty_block))
    pauses: dict[object, PauseRecord] = {}
    alerts: dict[object, AlertRecord] = {}
    ranges: list[Range] = []

    def keep(record: Record) -> None:
        if isinstance(record, Sample):
            if from_s <= record.at_s <= to_s - 1:
                blocks[record.subject][record.block][record.place] = record.value
        elif isinstance(record, PauseRecord):
            pauses[record[:3]] = record
        elif isinstance(record, AlertRecord):
            alerts[record[:3]] = record
        elif isinstance(record, Range):
            ranges.append(record)

    logbook = Logbook(keep, played=False)
    dated = False
    for event in events:
        logbook.take(event)
        dated = event.time is not None
    if (monitored_s := heard_span(blocks.values())) is None:
        return []
    places = Places(ranges, {subject: span_s for subject, own in blocks.items() if (span_s := heard_span([own]))})

    def nights(day: date | None) -> list[Night]:
        start_s, end_s = bounds(day) if day else (-LATEST_S, LATEST_S)
        bounds_s = math.ceil(max(start_s, from_s)), math.floor(min(end_s, to_s))
        own = [pause for pause in pauses.values() if bounds_s[0] <= pause.at_s < bounds_s[1]]
        if start_s <= from_s:
            own += (pause for pause in pauses.values() if pause.at_s < bounds_s[0] < pause.at_s + pause.seconds)
        return assemble(day, bounds_s, monitored_s, NightRecords(blocks, own, alerts.values()), places)

    if not dated:
        return nights(None)
    watched = sorted({night_of(number * BLOCK_S) for own in blocks.values() for number in own}, reverse=True)
    return [night for day in sorted(with_nights_between(watched)) for night in nights(day)]
