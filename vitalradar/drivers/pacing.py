"""Hands out stored samples no faster than a radar would."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator

from vitalradar.samples import Gap, Item, Lost, RateCheck, Stream

PIECE_S = 0.05


def paced(blocks: Iterable[Item], rate_hz: float, speed: float) -> Iterator[Item]:
    """Deadlines count from a fixed origin, so that errors of sleep do not add up."""
    size = max(1, round(rate_hz * speed * PIECE_S))
    origin, given = time.monotonic(), 0
    for block in blocks:
        if isinstance(block, Stream | Lost | RateCheck):
            yield block
            continue
        length = block.samples if isinstance(block, Gap) else len(block)
        for start in range(0, length, size):
            stop = min(start + size, length)
            given += stop - start
            time.sleep(max(0.0, origin + given / (rate_hz * speed) - time.monotonic()))
            yield Gap(stop - start) if isinstance(block, Gap) else block[start:stop]
