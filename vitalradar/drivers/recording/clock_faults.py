"""Mends the spans between a logger's stamps where its clock wrapped, was set, or gave one wild value."""

from __future__ import annotations

import numpy as np

from vitalradar.samples import Array

DAY_S = 86_400
# Clock times begin anew at midnight, at one o'clock, or where they have no hours or minutes.
CYCLES_S = (DAY_S, DAY_S / 2, 3600, 60)
LEAST_COUNTER, LOST_AT_WRAP = 256, 20
CONTEXT_ROWS = 500
# A chest's next sample follows from its last two, to within their usual error. That proves that no time has passed
# only if the chest's whole travel is far larger, so that chance would seldom bring it back to the same place.
BROKEN, SMOOTH, TRAVEL = 8.0, 3.0, 150.0


def unwrapped(spans: Array, stamps: Array, step: float, *, in_seconds: bool) -> Array:
    """A counter wraps at a power of two, as `micros()` does every 72 minutes."""
    for n in np.flatnonzero(spans < -step).tolist():
        counter = 2.0 ** np.ceil(np.log2(-spans[n]))
        for cycle in (*CYCLES_S * in_seconds, *([counter] if counter >= LEAST_COUNTER else [])):
            most = 3600 if cycle == DAY_S and in_seconds and stamps[n] < 3600 else LOST_AT_WRAP * step
            if 0 <= spans[n] + cycle <= most:
                spans[n] += cycle
                break
    return spans


def without_wild(spans: Array, step: float, tolerance: float) -> Array:
    """A jump that the next stamp takes back."""
    both = spans[:-1] + spans[1:]
    for n in np.flatnonzero((np.minimum(spans[:-1], spans[1:]) < -tolerance) & (np.abs(both - 2 * step) <= tolerance)):
        spans[n : n + 2] = both[n] / 2
    return spans


def goes_on(before: Array, row: Array, *, surely: bool) -> bool:
    """Whether that row is the very next of the signal: beyond doubt, or else as far as can be told."""
    before = np.asarray(before[-CONTEXT_ROWS:], complex).reshape(len(before[-CONTEXT_ROWS:]), -1)
    before = before[np.isfinite(before).all(axis=1)]
    if len(before) < 10 or not np.isfinite(row).all():
        return not surely
    errors = np.linalg.norm(np.diff(before, 2, axis=0), axis=1)
    error, usual = np.linalg.norm(row - 2 * before[-1] + before[-2]), float(np.sqrt(np.mean(errors**2)))
    if not surely:
        return bool(error <= max(BROKEN * usual, errors.max()))
    return bool(
        error <= SMOOTH * usual < SMOOTH * 2 * np.linalg.norm(before - before.mean(axis=0), axis=1).max() / TRAVEL
    )
