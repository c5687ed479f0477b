"""One person's night, second by second."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from functools import cached_property

from vitalradar.nights.records import NULLS, AlertRecord, Channel, PauseRecord, Place
from vitalradar.nights.seconds import NOT_EMPTY, Seconds, Span

IN_A_PAUSE = -NULLS.index("breathing_pause")
# Breaths are seen, but give no rate yet, for up to the rate's window of 30 s after a pause.
MEASURED = re.compile(rb"\x01+(?:\x00{1,30}\x01+)*+")


@dataclass
class Night:
    """Its seconds are all those in which the bed was to be watched, whether it was or not."""

    place: Place
    date: datetime.date | None  # None without a clock
    seconds: Seconds
    pauses: list[PauseRecord]
    alerts: list[AlertRecord]
    range_m: float | None = None  # in this night

    @cached_property
    def kinds(self) -> dict[str, list[Span]]:
        """Every second is of exactly one. A pause could have been found in those that are `measured`."""
        seconds = self.seconds
        measured = list[Span]()
        for start_s, end_s in seconds.spans("still"):
            shown = bytes(code > 0 or code == IN_A_PAUSE for code in seconds.values(Channel.BREATH, (start_s, end_s)))
            measured += [(start_s + run.start(), start_s + run.end()) for run in MEASURED.finditer(shown)]
        edges = sorted(edge for span_s in (*seconds.spans(*NOT_EMPTY), *measured) for edge in span_s)
        return {
            "measured": measured,
            "unmeasured": [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b],
            "out_of_bed": seconds.spans("empty"),
            "not_watched": seconds.spans("unwatched", "no_signal"),
        }
