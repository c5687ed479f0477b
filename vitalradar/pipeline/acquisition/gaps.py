"""Decides which lost samples are bridged and which break the signal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vitalradar.samples import Array, Block, Gap, mark_gaps

# A gap up to this long hides at most part of one beat, and keeps its time as a straight line.
MAX_BRIDGED_S = 0.11
# A longer line than this leaves a mark in the sounds.
UNNOTICED_S = 0.011


class Run(NamedTuple):
    rows: Array
    bridged: bool = False  # the rows are a line across a gap


class GapBridge:
    """Blocks to runs of finite rows, and the gaps that remain. `gaps` counts both kinds."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last_row: Array | None = None  # None after a break
        self._missing = 0  # samples since that row, which may yet be bridged
        self._in_gap = False
        self.gaps = 0

    def process(self, block: Block) -> Iterator[Run | Gap]:
        for piece in [block] if isinstance(block, Gap) else mark_gaps(block):
            yield from self._lose(piece.samples) if isinstance(piece, Gap) else self._take(piece)

    def interrupt(self) -> None:
        self._last_row = None

    def _lose(self, samples: int) -> Iterator[Gap]:
        if samples <= 0:
            return
        self.gaps += not self._in_gap
        self._in_gap = True
        self._missing += samples
        if self._last_row is None or self._missing > MAX_BRIDGED_S * self._rate_hz:
            yield Gap(self._missing)
            self._last_row = None
            self._missing = 0

    def _take(self, rows: Array) -> Iterator[Run | Gap]:
        if self._missing and self._last_row is None:
            yield Gap(self._missing)
        elif self._missing and self._last_row is not None:
            line = np.linspace(self._last_row, rows[0], self._missing + 2)[1:-1]
            yield Run(line, bridged=True)
        yield Run(rows)
        self._last_row = rows[-1]
        self._missing = 0
        self._in_gap = False
