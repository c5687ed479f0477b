"""A stretch of time, with a value in every channel for each of its seconds."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from vitalradar.nights.records import BLOCK_S, STATES, Channel

Span: TypeAlias = tuple[int, int]
Blocks: TypeAlias = Mapping[int, "array[int]"]  # by their numbers

LETTERS = dict(zip(STATES, "uiesmn", strict=True))
HEARD = STATES[1:]  # the daemon said something
NOT_EMPTY = ("starting", "still", "moving")  # somebody is there, or may be
WATCHED = (*NOT_EMPTY, "empty")
# Lying still, and the movements that begin or end so. Somebody who only walks past is not in bed.
IN_BED = re.compile(r"(?<!m)m*+s[sm]*")
_AS_LETTERS = "".join(LETTERS.values()).encode().ljust(256, b"u")


class Seconds:
    """What no block holds is unwatched."""

    def __init__(self, span_s: Span, blocks: Blocks | None = None) -> None:
        self.start_s, self.end_s = span_s
        self.channels = {channel: array("h", bytes(2 * (self.end_s - self.start_s))) for channel in Channel}
        for number, block in (blocks or {}).items():
            first_s = max(number * BLOCK_S, self.start_s)
            last_s = min((number + 1) * BLOCK_S, self.end_s)
            for channel, values in self.channels.items() if first_s < last_s else ():
                offset = (channel - number) * BLOCK_S
                values[first_s - self.start_s : last_s - self.start_s] = block[first_s + offset : last_s + offset]

    def values(self, channel: Channel, span_s: Span) -> array[int]:
        return self.channels[channel][self._slice(span_s)]

    def copy(self, other: Seconds, span_s: Span) -> None:
        for channel, values in self.channels.items():
            values[self._slice(span_s)] = other.values(channel, span_s)

    def set_state(self, state: str, span_s: Span) -> None:
        self.channels[Channel.PRESENCE][self._slice(span_s)] = array("h", [STATES.index(state)]) * length_s([span_s])

    def state_at(self, at_s: float) -> str:
        if not self.start_s <= at_s < self.end_s:
            return "unwatched"
        code = self.channels[Channel.PRESENCE][int(at_s) - self.start_s]
        return STATES[code] if 0 <= code < len(STATES) else "unwatched"

    def spans(self, *states: str) -> list[Span]:
        return self._matching(re.compile(f"[{''.join(LETTERS[state] for state in states)}]+"))

    def in_bed(self) -> list[Span]:
        return self._matching(IN_BED)

    def counts(self, channel: Channel) -> Counter[int]:
        """Of its values while somebody may have been there."""
        counts = Counter[int]()
        for span_s in self.spans(*NOT_EMPTY):
            counts.update(self.values(channel, span_s))
        return counts

    def _slice(self, span_s: Span) -> slice:
        return slice(span_s[0] - self.start_s, span_s[1] - self.start_s)

    def _matching(self, pattern: re.Pattern[str]) -> list[Span]:
        """Text is searched many times faster than numbers are."""
        letters = self.channels[Channel.PRESENCE].tobytes()[::2].translate(_AS_LETTERS).decode()
        return [(self.start_s + run.start(), self.start_s + run.end()) for run in pattern.finditer(letters)]


def length_s(spans: Iterable[Span]) -> int:
    return sum(end_s - start_s for start_s, end_s in spans)


def overlap_s(one: Span, other: Span) -> int:
    return max(0, min(one[1], other[1]) - max(one[0], other[0]))


def heard_span(people: Iterable[Blocks]) -> Span | None:
    """From the first second in which the daemon said something to the last."""
    ends = [
        span_s
        for blocks in people
        for number in (min(blocks), max(blocks))
        for span_s in Seconds((number * BLOCK_S, (number + 1) * BLOCK_S), {number: blocks[number]}).spans(*HEARD)
    ]
    return (min(start_s for start_s, _ in ends), max(end_s for _, end_s in ends)) if ends else None
