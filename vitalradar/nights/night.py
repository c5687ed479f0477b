"""One person's night, second by second."""

from __future__ import annotations

import datetime
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from vitalradar.nights.dates import bounds
from vitalradar.nights.records import BLOCK_S, STATES, AlertRecord, Channel, PauseRecord, Place, empty_block

LETTERS = dict(zip(STATES, "uiesmn", strict=True))
WATCHED = ("starting", "empty", "still", "moving")
SLEEP, PARTIAL_S = (datetime.time(22), datetime.time(7)), 2 * 3600
# Lying still, and the movements that begin or end so. Somebody who only walks past is not in bed.
IN_BED = re.compile(r"(?<!m)m*+s[sm]*")


@dataclass
class Night:
    """Its channels reach from the first second that was watched to the last, and may be empty."""

    subject: int
    date: datetime.date | None  # None without a clock
    start_s: int
    channels: dict[Channel, array[int]]
    pauses: list[PauseRecord]
    alerts: list[AlertRecord]
    before_s: int = 0  # these two were not watched either, although the bed was being monitored
    after_s: int = 0
    range_m: float | None = None

    @classmethod
    def unwatched(cls, night: datetime.date, alerts: list[AlertRecord]) -> Night:
        return cls(0, night, bounds(night)[0], {channel: array("h") for channel in Channel}, [], alerts)

    def cover(self, from_s: float, to_s: float) -> None:
        """The bed was being monitored in that time, so whatever of this night lies in it and is missing was missed."""
        start_s, end_s = bounds(self.date) if self.date else (self.start_s, self.end_s)
        self.before_s = max(0, self.start_s - int(max(start_s, from_s)))
        self.after_s = max(0, int(min(end_s, to_s)) - self.end_s)

    @property
    def watched_s(self) -> int:
        return self.seconds_in(*WATCHED)

    @property
    def not_watched_s(self) -> int:
        return self.before_s + self.end_s - self.start_s - self.watched_s + self.after_s

    @property
    def is_partial(self) -> bool:
        """Whether much of the usual time of sleep was not watched."""
        if self.date is None:
            return False
        days = self.date, self.date + datetime.timedelta(1)
        start_s, end_s = (int(moment.timestamp()) for moment in map(datetime.datetime.combine, days, SLEEP))
        watched_s = sum(max(0, min(end, end_s) - max(start, start_s)) for start, end in self.spans(*WATCHED))
        return end_s - start_s - watched_s > PARTIAL_S

    @property
    def end_s(self) -> int:
        return self.start_s + len(self._states)

    @property
    def in_bed_s(self) -> int:
        return sum(map(len, IN_BED.findall(self._states)))

    @property
    def bed_exits(self) -> list[AlertRecord]:
        return [alert for alert in self.alerts if alert.name == "bed_exit" and alert.at_s >= self.start_s]

    def seconds_in(self, *states: str) -> int:
        return sum(self._states.count(LETTERS[state]) for state in states)

    def spans(self, *states: str) -> list[tuple[int, int]]:
        runs = re.finditer(f"[{''.join(LETTERS[state] for state in states)}]+", self._states)
        return [(self.start_s + run.start(), self.start_s + run.end()) for run in runs]

    def counts(self, channel: Channel, states: Iterable[str] = STATES) -> Counter[int]:
        values, counts = self.channels[channel], Counter[int]()
        for start_s, end_s in self.spans(*states):
            counts.update(values[start_s - self.start_s : end_s - self.start_s])
        return counts

    @cached_property
    def _states(self) -> str:
        return _as_letters(self.channels[Channel.PRESENCE])


def assemble(
    subject: int,
    night: datetime.date | None,
    span_s: tuple[float, float],
    blocks: Mapping[int, array[int]],
    pauses: Iterable[PauseRecord],
    alerts: Iterable[AlertRecord],
    places: Iterable[Place],
) -> Night | None:
    """From one subject's blocks by their numbers. None if no second of the span was watched.

    A pause keeps its whole length, so it belongs to the span in which it began.
    """
    start_s, end_s = span_s
    numbers = [number for number in blocks if start_s - BLOCK_S < number * BLOCK_S < end_s]
    if not numbers:
        return None
    channels, nothing = {channel: array("h") for channel in Channel}, empty_block()
    for number in range(min(numbers), max(numbers) + 1):
        block = blocks.get(number, nothing)
        for channel, values in channels.items():
            values += block[channel * BLOCK_S : (channel + 1) * BLOCK_S]
    first_s, letters = min(numbers) * BLOCK_S, _as_letters(channels[Channel.PRESENCE])
    low, high = math.ceil(max(start_s - first_s, 0)), math.floor(min(end_s - first_s, len(letters)))
    high = len(letters[:high].rstrip(LETTERS["unwatched"]))
    low = high - len(letters[low:high].lstrip(LETTERS["unwatched"]))
    if low == high:
        return None
    own_pauses = (pause for pause in pauses if pause.subject == subject and start_s <= pause.at_s < end_s)
    own_alerts = (
        alert
        for alert in alerts
        if alert.subject == subject and alert.at_s <= end_s and (alert.end_s is None or alert.end_s > start_s)
    )
    own_numbers = set(numbers)
    ranges_m = sorted(place.range_m for place in places if place.subject == subject and place.number in own_numbers)
    return Night(
        subject,
        night,
        first_s + low,
        {channel: values[low:high] for channel, values in channels.items()},
        sorted(own_pauses, key=lambda pause: pause.at_s),
        sorted(own_alerts, key=lambda alert: alert.at_s),
        range_m=ranges_m[len(ranges_m) // 2] if ranges_m else None,
    )


def _as_letters(codes: array[int]) -> str:
    """Text is searched and counted many times faster than numbers are."""
    return codes.tobytes()[::2].translate("".join(LETTERS.values()).encode().ljust(256, b"u")).decode()
