"""Each person's resting rates in the latest night, for a client that keeps no history."""

from __future__ import annotations

from collections import Counter
from datetime import date
from typing import Any

from vitalradar.clients.beds import MAX_SUBJECTS
from vitalradar.events import Event, Rate
from vitalradar.nights.dates import is_plausible, night_of
from vitalradar.nights.records import PER_UNIT
from vitalradar.nights.summary import median_of

EVERY_READINGS = 60
RESTING = {"heart_rate": "resting_heart_rate", "breath_rate": "resting_breath_rate"}


class RestingRates:
    def __init__(self) -> None:
        self._counts: dict[tuple[str, int, str], tuple[date, Counter[int]]] = {}
        self._told: dict[tuple[str, int], dict[str, Any]] = {}

    def take(self, event: Event) -> None:
        if not (isinstance(event, Rate) and event.value and event.time and is_plausible(event.time, event.t)):
            return
        key, night = (event.bed, min(event.subject, MAX_SUBJECTS), event.type), night_of(event.time)
        if key not in self._counts or self._counts[key][0] != night:
            self._counts[key] = night, Counter()
        (counts := self._counts[key][1])[round(PER_UNIT * min(event.value, 1000))] += 1
        if counts.total() % EVERY_READINGS == 0:
            told = self._told.get(key[:2], {})
            kept = told if told.get("night") == str(night) else {}
            self._told[key[:2]] = kept | {"night": str(night), RESTING[event.type]: median_of(counts)}

    def of(self, bed: str, subject: int) -> dict[str, Any]:
        return dict.fromkeys(["night", *RESTING.values()]) | self._told.get((bed, subject), {})
