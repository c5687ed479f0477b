"""The one summary of a person's night, which every page, the JSON and the morning's message show."""

from __future__ import annotations

import datetime
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple, TypeVar

from vitalradar.nights.alerts import EXIT
from vitalradar.nights.dates import duration
from vitalradar.nights.night import Night
from vitalradar.nights.records import PER_UNIT, AlertRecord, Channel, PauseRecord, Place
from vitalradar.nights.seconds import HEARD, Span, length_s, overlap_s

# With less, one pause more or fewer decides the figure, and what was measured does not stand for the night.
MIN_MEASURED_S = 600
MIN_MEASURED_SHARE = 0.25
MIN_READ_SHARE = 0.05  # of the time in bed. Noise alone gives a reading now and then
SLEEP = (datetime.time(22), datetime.time(7))
PARTIAL_S = 2 * 3600
UNKNOWN = "–"
RULE = (
    "Pauses last 10 s or more. They are counted per hour in which breathing was measured, if that was"
    f" {MIN_MEASURED_S // 60} minutes and {MIN_MEASURED_SHARE:.0%} of the time in bed. A star or a hollow point marks a"
    f" night with over {PARTIAL_S // 3600} hours not watched or not measured between {SLEEP[0]:%H:%M} and"
    f" {SLEEP[1]:%H:%M}. A dash means that there is no figure."
)


class Spread(NamedTuple):
    median: float | None = None
    lowest: float | None = None
    highest: float | None = None
    seconds: int = 0


@dataclass(frozen=True)
class Summary:
    """Its four kinds of seconds add up to the time in which the bed was to be watched."""

    place: Place
    date: datetime.date | None
    range_m: float | None
    heard_s: Span  # from the first second that is known to the last
    measured_s: int
    unmeasured_s: int
    out_of_bed_s: int
    not_watched_s: int
    in_bed_s: int
    partial: bool  # much of the usual time of sleep is unknown
    heart_rate: Spread
    breath_rate: Spread
    rmssd_ms: float | None
    movements: int
    pauses: list[PauseRecord]
    alerts: list[AlertRecord]

    @property
    def watched_s(self) -> int:
        return self.measured_s + self.unmeasured_s + self.out_of_bed_s

    @property
    def pauses_per_hour(self) -> float | None:
        """Those that were filled in are left out, as their time is."""
        if self.measured_s < max(MIN_MEASURED_S, MIN_MEASURED_SHARE * (self.measured_s + self.unmeasured_s)):
            return None
        return round(3600 * sum(not pause.is_filled_in for pause in self.pauses) / self.measured_s, 1)

    @property
    def longest_pause(self) -> PauseRecord | None:
        return max(self.pauses, key=lambda pause: pause.seconds, default=None)

    @property
    def bed_exits(self) -> int:
        return sum(alert.name == EXIT for alert in self.alerts)

    @property
    def high_alerts(self) -> int:
        return sum(alert.priority == "high" for alert in self.alerts)

    def in_words(self) -> dict[str, str]:
        """Each figure as it is shown everywhere. A count of zero is unknown where nobody could have counted."""
        per_hour = self.pauses_per_hour
        longest = self.longest_pause
        high = f" ({self.high_alerts} high)" if self.high_alerts else ""
        return {
            "in_bed": duration(self.in_bed_s) if self.watched_s else UNKNOWN,
            "measured": duration(self.measured_s),
            "unmeasured": duration(self.unmeasured_s),
            "out_of_bed": duration(self.out_of_bed_s),
            "not_watched": duration(self.not_watched_s),
            "heart_rate": whole(self.heart_rate.median),
            "breath_rate": whole(self.breath_rate.median),
            "pauses": str(len(self.pauses)) if self.pauses or per_hour is not None else UNKNOWN,
            "per_hour": UNKNOWN if per_hour is None else f"{per_hour:.1f}",
            "longest": pause_length(longest) if longest else UNKNOWN,
            "exits": str(self.bed_exits) if self.bed_exits or self.watched_s else UNKNOWN,
            "alerts": f"{len(self.alerts)}{high}" if self.alerts or self.watched_s else UNKNOWN,
        }


OfAPlace = TypeVar("OfAPlace", Night, Summary)


def summarise(*nights: Night, now_s: float = math.inf) -> Summary:
    """Of one place, the oldest first. What lies after `now_s` has not been missed."""
    kinds = [night.kinds for night in nights]
    total_s = {kind: sum(length_s(own[kind]) for own in kinds) for kind in kinds[0]}
    heard = [span_s for night in nights for span_s in night.seconds.spans(*HEARD)]
    in_bed_s = sum(length_s(night.seconds.in_bed()) for night in nights)
    return Summary(
        place=nights[-1].place,
        date=nights[0].date,
        range_m=next((night.range_m for night in reversed(nights) if night.range_m), None),
        heard_s=(heard[0][0], heard[-1][1]) if heard else (nights[0].seconds.start_s, nights[0].seconds.start_s),
        measured_s=total_s["measured"],
        unmeasured_s=total_s["unmeasured"],
        out_of_bed_s=total_s["out_of_bed"],
        not_watched_s=total_s["not_watched"],
        in_bed_s=in_bed_s,
        partial=any(_is_partial(night, now_s) for night in nights),
        heart_rate=_spread(nights, Channel.HEART, MIN_READ_SHARE * in_bed_s),
        breath_rate=_spread(nights, Channel.BREATH, MIN_READ_SHARE * in_bed_s),
        rmssd_ms=_spread(nights, Channel.RMSSD, 0).median,
        movements=sum(len(night.seconds.spans("moving")) for night in nights),
        pauses=[pause for night in nights for pause in night.pauses],
        alerts=[*{alert[:3]: alert for night in nights for alert in night.alerts}.values()],
    )


def by_place(nights: Sequence[OfAPlace]) -> list[list[OfAPlace]]:
    places = sorted({night.place for night in nights}, key=lambda place: place.subject)
    return [[night for night in nights if night.place == place] for place in places]


def median_of(counts: Counter[int]) -> float:
    """Of values in tenths."""
    below = list(accumulate(counts[value] for value in sorted(counts)))
    return sorted(counts)[bisect_left(below, below[-1] / 2)] / PER_UNIT


def whole(value: float | None) -> str:
    return UNKNOWN if value is None else str(math.floor(value + 0.5))


def pause_length(pause: PauseRecord) -> str:
    return duration(pause.seconds) if pause.ended else f"at least {duration(pause.seconds)}"


def _is_partial(night: Night, now_s: float) -> bool:
    day = night.date
    kinds = night.kinds
    if day is None:
        return False
    moments = map(datetime.datetime.combine, (day, day + datetime.timedelta(1)), SLEEP)
    start_s, end_s = (int(min(moment.timestamp(), now_s)) for moment in moments)
    known_s = sum(overlap_s(span_s, (start_s, end_s)) for span_s in kinds["measured"] + kinds["out_of_bed"])
    return end_s - start_s - known_s > PARTIAL_S


def _spread(nights: tuple[Night, ...], channel: Channel, least_s: float) -> Spread:
    counts = sum((night.seconds.counts(channel) for night in nights), Counter[int]())
    counts = Counter({value: count for value, count in counts.items() if value > 0})
    if not counts or counts.total() < least_s:
        return Spread(seconds=counts.total())
    return Spread(median_of(counts), min(counts) / PER_UNIT, max(counts) / PER_UNIT, counts.total())
