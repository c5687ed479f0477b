"""Fits an even clock to a time or index column: the sample rate that it shows, and the gaps in it.

Stamps are mostly times of arrival. A delay makes some rows late, and a loss makes all later rows late. So a gap is
a rise in the least lateness from there on.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from vitalradar.drivers.recording.clock_faults import CONTEXT_ROWS, DAY_S, goes_on, unwrapped, without_wild
from vitalradar.drivers.recording.table import warn_once
from vitalradar.errors import InputError
from vitalradar.samples import MAX_RATE_HZ, MIN_RATE_HZ, Array, Block, Gap

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": DAY_S}
EPOCH_DAYS = (25_569, 719_529)  # 1970 by the count of spreadsheets, and of MATLAB
MAX_GAP_S = DAY_S
# A rate that is off by this much puts a heart rate off by as much.
MAX_RATE_CHANGE = 0.02
RATE_CHECK_ROWS, RATE_CHECK_JITTERS = 1000, 200
# Rows that were held up for this long are still told from lost ones.
MAX_DELAY_S, MAX_HELD_VALUES = 15, 1 << 21
GOOD_PRECISION, CRYSTAL_TOLERANCE, MAX_SNAPPED_HZ = 5e-4, 1e-4, 100
YEAR_2000 = 946_684_800
YEAR_2100 = 4_102_444_800
CLOCK_WAS_SET = "the time jumps while the signal goes on, so the clock is taken to have been set"
RARE_SHARE = 0.02  # of the rows. A time that runs backwards more often is no clock that was set


class Timeline:
    """Made from the first stamps. Rows are taken as evenly spaced, so the stamps' own jitter does no harm."""

    def __init__(self, head: Array, unit: str | None, *, counter: bool = False) -> None:
        rows = np.flatnonzero(np.isfinite(head))
        self._seconds_per_unit = SECONDS_PER_UNIT.get(unit or "", 1.0)
        rises = np.diff(head[rows])
        # About the usual span between stamps. Those within a batch are far shorter than a sample.
        self._leap = (
            max(float(np.median(rises[rises > 0])), _usual_slope(rows, head[rows])) if np.any(rises > 0) else 0.0
        )
        spans = self._spans(head[rows], head[rows[0]]) if self._leap else np.zeros(len(rows))
        # A clock that is set was wrong before. For the fit it makes no difference whether time passed in a huge leap.
        is_set = (spans < -3 * self._leap) | (spans > DAY_S * MIN_RATE_HZ * self._leap)
        usual = float(np.mean(spans[1:][~is_set[1:]])) if np.any(~is_set[1:]) else 0.0
        set_by, spans = float((spans[is_set] - usual).sum()), np.where(is_set, usual, spans)
        steps = spans[1:] / np.diff(rows)
        self._jitter = self._precision = 0.0
        if not np.any(steps > 0):
            raise InputError("its time column does not advance. Give --rate, and skip that column with --columns.")
        # A counter has no jitter, so every longer step is a loss, however many there are.
        self._exact = counter and np.mean(steps > 0) > 0.95 and steps[steps > 0].min() == 1
        self._step, self._batched = 1.0, False
        if not self._exact:
            self._fit(rows, np.cumsum(spans))
        self._first = float(head[rows[0]] - rows[0] * self._step)
        self._seconds_per_unit = SECONDS_PER_UNIT.get(unit or "") or self._evident_unit(head[rows])
        self._true_first = self._first + set_by
        self._checked_rows, self._checked_span = 0.0, 0.0

    @property
    def precise(self) -> bool:
        """Or else more stamps would give a better rate."""
        return self._precision < GOOD_PRECISION

    @property
    def rate_hz(self) -> float | None:
        """The roundest rate that the stamps allow, or None if their unit is unknown."""
        if not self._seconds_per_unit:
            return None
        measured = 1 / (self._step * self._seconds_per_unit)
        tolerance = min(max(2 * self._precision, CRYSTAL_TOLERANCE * (measured < MAX_SNAPPED_HZ), 2e-6), 0.005)
        rounded = (float(f"{measured:.{digits}g}") for digits in range(1, 18))
        return next(rate for rate in rounded if abs(rate / measured - 1) <= tolerance)

    @property
    def start_time(self) -> float | None:
        start = self._true_first * self._seconds_per_unit
        for days in EPOCH_DAYS if self._seconds_per_unit == DAY_S else ():
            if YEAR_2000 < (local_s := start - days * DAY_S) < YEAR_2100:
                return (datetime(1970, 1, 1) + timedelta(seconds=local_s)).timestamp()
        return start if YEAR_2000 < start < YEAR_2100 else None

    def split(self, chunks: Iterable[tuple[Array, Array]], rate_hz: float, path: Path) -> Iterator[Block]:
        """Stamps and their rows to the rows, with a gap wherever samples stay missing."""
        times, rows, given = np.zeros(0), None, 0
        last, last_time, context = self._first, 0.0, None
        for stamps, more in chunks:
            known = np.flatnonzero(np.isfinite(stamps))
            spans, new = self._spans(stamps[known], last), np.full(len(stamps), np.nan)
            joined = more if context is None else np.concatenate([context, more])
            self._mend_setting(spans, known + len(joined) - len(more), joined, rate_hz, path)
            context = joined[-CONTEXT_ROWS:]
            new[known] = last_time + np.cumsum(spans)
            last, last_time = (stamps[known[-1]], new[known[-1]]) if len(known) else (last, last_time)
            bad = (spans < -0.5 * self._step - 3 * self._jitter) | (spans > MAX_GAP_S * rate_hz * self._step)
            end = int(known[bad.argmax()]) if bad.any() else len(stamps)
            times = np.concatenate([times, new[:end]])
            rows = more[:end] if rows is None else np.concatenate([rows, more[:end]])
            if bad.any():
                yield from self._blocks(times, rows, len(rows), given)
                raise InputError(
                    f"time {'runs backwards' if spans[bad][0] < 0 else 'jumps by more than a day'} at sample"
                    f" {given + len(rows) + 1}, and the signal breaks there too. Split the file there, or give --rate"
                    " and skip the time with --columns."
                )
            held = min(round(MAX_DELAY_S * rate_hz), MAX_HELD_VALUES * len(rows) // max(rows.size, 1))
            if len(rows) > 2 * held:  # it is cut before the end of a batch, so that no rise is missed
                ends = self._batch_ends(times)
                count = int(ends[ends <= len(rows) - held].max(initial=0)) or len(rows) - held
                yield from self._blocks(times, rows, count, given)
                times, rows, given = times[count:], rows[count:], given + count
        if rows is not None:  # a last row without a time is a spreadsheet's total
            total = len(times) > 2 and np.isnan(times[-1]) and np.isfinite(times[-3:-1]).all()
            yield from self._blocks(times, rows, len(rows) - int(total), given)

    def _spans(self, stamps: Array, before: float) -> Array:
        spans = unwrapped(np.diff(stamps, prepend=before), stamps, self._leap, in_seconds=self._seconds_per_unit == 1)
        return without_wild(spans, self._leap, 3 * self._leap)

    def _mend_setting(self, spans: Array, places: Array, rows: Array, rate_hz: float, path: Path) -> None:
        """Where the time jumps and the signal does not, the clock was set. `places` are the spans' in the rows."""
        second, back = rate_hz * self._step, spans < -0.5 * self._step - 3 * self._jitter
        if back.sum() > 1 + RARE_SHARE * len(spans):
            return
        for n in np.flatnonzero(back | (spans > MAX_DELAY_S * second)).tolist():
            before, row = rows[max(0, places[n] - CONTEXT_ROWS) : places[n]], rows[places[n]]
            if goes_on(before, row, surely=0 < spans[n] <= MAX_GAP_S * second):
                warn_once(path, CLOCK_WAS_SET, by_s=round(float(spans[n] / second), 1))
                spans[n] = self._step * (places[n] - places[n - 1] if n else 1)

    def _fit(self, rows: Array, elapsed: Array) -> None:
        steps, times = np.diff(elapsed) / np.diff(rows), np.full(rows[-1] + 1, np.nan)
        times[rows] = elapsed
        usual_leap = float(np.quantile(steps[steps > 0], 0.9, method="lower"))
        self._step = float(steps[(steps > 0) & (steps <= 1.5 * usual_leap)].mean())
        # Losses only make steps longer. Short ones are rows that came together.
        long_step = _usual_slope(rows, elapsed) or float(steps.clip(0).mean())
        self._batched = bool(np.mean(steps <= 0.6 * np.median(steps)) > 0.03 or 2 * np.median(steps) < long_step)
        if self._batched:
            self._step = long_step
            ends = self._batch_ends(times)
            self._step = _usual_slope(ends, times[ends]) or long_step
        self._precision = 1.0
        for _ in range(2):
            if len(ends := self._batch_ends(times)) < 3:
                return
            late = times[ends] - ends * self._step
            least = 0.5 * self._step * self._batched  # a row may just miss its batch
            self._jitter = max(least, -float(np.quantile(np.diff(late), 0.02, method="lower")))
            if (
                not self._batched
                and np.mean(np.abs(np.diff(late)) > 0.5 * self._step) > 0.1 > np.ptp(late) / self._step - 1
            ):
                self._jitter = max(self._jitter, self._step / 4)  # the stamps are rounded to nearly a sample
            # The slope within the stretches between gaps, of all but the rows that were much delayed.
            floor, rises = self._floor(ends, late)
            timely = late - floor <= 2 * self._jitter + 0.5 * self._step
            stretch = np.cumsum(np.append(0, rises > 0))[timely]
            sizes = np.maximum(np.bincount(stretch), 1)
            x, y = (each - (np.bincount(stretch, each) / sizes)[stretch] for each in (ends[timely], late[timely]))
            if (spread := float(x @ x)) and (slope := float(x @ y) / spread) > -self._step / 2:
                # Rounding's errors are not independent, so they do not average out.
                error = float(np.std(y - slope * x)) * len(x) ** 0.25 / spread**0.5
                self._step += slope
                self._precision = 3 * error / self._step + (len(ends) < 10)

    def _batch_ends(self, times: Array) -> Array:
        """Of rows that came together, the last is the least late."""
        known = np.flatnonzero(np.isfinite(times))
        ends = np.diff(times[known], append=-np.inf if self._batched else np.inf) > 0.5 * self._step
        return np.asarray(known[ends])

    def _floor(self, ends: Array, late: Array) -> tuple[Array, Array]:
        """The least lateness from each on, where a far row counts for less, and the samples lost after each."""
        leeway = MAX_RATE_CHANGE * self._step * ends
        floor = np.minimum.accumulate((late + leeway)[::-1])[::-1] - leeway
        rises = np.diff(floor)
        lost = rises > 0.5 * self._step + 1.5 * self._jitter + MAX_RATE_CHANGE * self._step * (np.diff(ends) - 1)
        return floor, np.round(lost * rises / self._step)

    def _blocks(self, times: Array, rows: Array, count: int, given: int) -> Iterator[Block]:
        """Of the first `count` rows. The rest shows which of those were only delayed."""
        ends = self._batch_ends(times)
        _, lost = self._floor(ends, times[ends] - ends * self._step)
        ours, start = ends[:-1] < count, 0
        for end, samples in zip(ends[:-1][ours & (lost > 0)].tolist(), lost[ours & (lost > 0)].tolist(), strict=True):
            yield rows[start : end + 1]
            yield Gap(int(samples))
            start = end + 1
        yield rows[start:count]
        if not self._exact:
            self._check_rate(given + ends[:-1][ours], np.diff(ends)[ours], np.diff(times[ends])[ours], lost[ours])

    def _check_rate(self, places: Array, counts: Array, spans: Array, lost: Array) -> None:
        """Odd steps that are rare are lost samples. If they are the rule, the rate has changed."""
        needed = max(RATE_CHECK_ROWS, RATE_CHECK_JITTERS * self._jitter / self._step)
        for part in np.split(np.arange(len(places)), np.flatnonzero(np.diff(places // RATE_CHECK_ROWS)) + 1):
            as_a_rule = 2 * np.count_nonzero(lost[part]) > max(len(part), 20)
            kept = part[lost[part] <= 3 * counts[part] * as_a_rule]
            self._checked_rows += float(counts[kept].sum())
            self._checked_span += float(spans[kept].sum())
            if self._checked_rows >= needed:
                expected = self._checked_rows * self._step
                if abs(self._checked_span - expected) > MAX_RATE_CHANGE * expected + 2 * self._jitter:
                    raise InputError(
                        f"its sample rate changes by {expected / max(self._checked_span, 1e-30) - 1:+.0%} near sample"
                        f" {places[part[0]] + 1}. Split the file there, or resample it."
                    )
                self._checked_rows, self._checked_span = 0.0, 0.0

    def _evident_unit(self, stamps: Array) -> float:
        """Zero if it is not."""
        if self._step < 1 / MAX_RATE_HZ / 5 and 0.99 * MIN_RATE_HZ <= 1 / (self._step * DAY_S) <= MAX_RATE_HZ:
            return DAY_S  # as a spreadsheet counts. In seconds, no radar would be so fast
        for seconds in (1.0, 1e-3, 1e-6, 1e-9):
            dated = YEAR_2000 < stamps[-1] * seconds < YEAR_2100
            if dated and 0.99 * MIN_RATE_HZ <= 1 / (self._step * seconds) <= MAX_RATE_HZ:
                return seconds
        # Whole numbers may be an index, or milliseconds, or ticks.
        return float((self._step <= 1.01 / MIN_RATE_HZ and np.any(stamps % 1)) or self._step < 0.2)


def _usual_slope(rows: Array, times: Array) -> float:
    """Over an eighth of the rows at a time, so that a gap spoils only some. Zero if there is none."""
    stride = max(len(rows) // 8, 1)
    slopes = (times[stride:] - times[:-stride]) / (rows[stride:] - rows[:-stride])
    return max(0.0, float(np.quantile(slopes, 0.4))) if len(slopes) else 0.0
