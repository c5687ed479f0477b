"""Reads a time or index column: the sample rate that it shows, and the gaps in it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vitalradar.errors import InputError
from vitalradar.samples import MAX_RATE_HZ, MIN_RATE_HZ, Array, Block, Gap

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
DAY_S = 86_400
MAX_GAP_S = DAY_S
# A rate that is off by this much puts a heart rate off by as much.
MAX_RATE_CHANGE = 0.02
RATE_CHECK_ROWS = 1000
YEAR_2000 = 946_684_800
YEAR_2100 = 4_102_444_800


class Timeline:
    """Rows are taken as evenly spaced, so the jitter and rounding of their stamps do no harm."""

    def __init__(self, head: Array, unit: str | None, *, counter: bool = False) -> None:
        rows = np.flatnonzero(np.isfinite(head))
        steps = np.diff(head[rows]) / np.diff(rows)
        if not np.any(steps > 0):
            raise InputError("its time column does not advance. Give --rate, and skip that column with --columns.")
        # Coarse or batched stamps repeat and then leap, so only a leap beyond the usual ones is a gap.
        leaps = steps[steps > 0]
        usual_leap = float(np.quantile(leaps, 0.9, method="lower"))
        coarse = len(leaps) < 0.95 * len(steps)
        regular = steps[(steps >= 0) & (steps <= (2.5 if coarse else 1.5) * usual_leap)]
        if coarse:  # whole leaps only
            moved = np.flatnonzero(regular > 0)
            regular = regular[moved[0] + 1 : moved[-1] + 1] if len(moved) > 1 else regular
        # A counter has no jitter, so every longer step is a loss, however many there are.
        self._exact = counter and not coarse and leaps.min() == 1
        regular = np.ones(1) if self._exact else regular
        self._step = float(regular.mean())
        self._jitter = float(np.quantile(np.abs(regular - self._step), 0.99))
        self._precision = max(float(np.abs(regular - self._step).max()) / (len(regular) * self._step), 1e-6)
        self._first = float(head[rows[0]] - rows[0] * self._step)
        self._seconds_per_unit = SECONDS_PER_UNIT.get(unit or "") or self._evident_unit(head[rows])
        self._last = self._first - self._step
        self._rows = 0
        self._checked_rows, self._checked_span = 0, 0.0

    def _evident_unit(self, stamps: Array) -> float | None:
        for seconds in SECONDS_PER_UNIT.values():
            if (
                YEAR_2000 < self._first * seconds < YEAR_2100
                and MIN_RATE_HZ <= 1 / (self._step * seconds) <= MAX_RATE_HZ
            ):
                return seconds
        # Whole numbers may be an index, or milliseconds, or ticks.
        return 1.0 if (self._step <= 1 / MIN_RATE_HZ and np.any(stamps % 1)) or self._step < 0.2 else None

    @property
    def rate_hz(self) -> float | None:
        """The roundest rate that the stamps allow, or None if their unit is unknown."""
        if self._seconds_per_unit is None:
            return None
        measured = 1 / (self._step * self._seconds_per_unit)
        rounded = (float(f"{measured:.{digits}g}") for digits in range(1, 18))
        return next(rate for rate in rounded if abs(rate / measured - 1) <= 2 * self._precision)

    @property
    def start_time(self) -> float | None:
        start = self._first * (self._seconds_per_unit or 0)
        return start if YEAR_2000 < start < YEAR_2100 else None

    def split(self, stamps: Array, rows: Array, rate_hz: float) -> Iterator[Block]:
        """The rows, with a gap wherever time jumps."""
        known = np.flatnonzero(np.isfinite(stamps))
        spans = np.diff(stamps[known], prepend=self._last)
        if self._seconds_per_unit == 1:
            spans[np.abs(spans + DAY_S) < 60] += DAY_S  # a time of day passes midnight
        counts = np.diff(known, prepend=-1)
        excess = spans - counts * self._step
        jumps = np.abs(excess) > 0.5 * self._step + 2 * self._jitter
        start = 0
        for row, span, lost in zip(known[jumps], spans[jumps], excess[jumps] / self._step, strict=True):
            if span < 0 or lost > MAX_GAP_S * rate_hz:
                yield rows[start:row]
                raise InputError(
                    f"time {'runs backwards' if span < 0 else 'jumps by more than a day'} at sample"
                    f" {self._rows + row + 1}. Split the file there, or give --rate and skip the time with --columns."
                )
            if lost > 0:
                yield rows[start:row]
                yield Gap(round(lost))
                start = row
        yield rows[start:]
        if not self._exact:
            self._check_rate(spans, counts, excess > 3 * (self._step + self._jitter), jumps)
        self._rows += len(rows)
        after = len(rows) - 1 - (known[-1] if len(known) else -1)
        self._last = (stamps[known[-1]] if len(known) else self._last) + after * self._step

    def _check_rate(self, spans: Array, counts: Array, long_gaps: Array, jumps: Array) -> None:
        """Odd steps that are rare are lost samples. If they are the rule, the rate has changed."""
        for start in range(0, len(spans), RATE_CHECK_ROWS):
            part = slice(start, start + RATE_CHECK_ROWS)
            kept = ~(jumps if jumps[part].mean() < 0.5 else long_gaps)[part]
            self._checked_rows += int(counts[part][kept].sum())
            self._checked_span += float(spans[part][kept].sum())
            if self._checked_rows >= RATE_CHECK_ROWS:
                expected = self._checked_rows * self._step
                if abs(self._checked_span - expected) > MAX_RATE_CHANGE * expected + 2 * self._jitter:
                    raise InputError(
                        f"its sample rate changes by {expected / max(self._checked_span, 1e-30) - 1:+.0%} near sample"
                        f" {self._rows + start + 1}. Split the file there, or resample it."
                    )
                self._checked_rows, self._checked_span = 0, 0.0
