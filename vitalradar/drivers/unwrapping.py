"""Joins a phase that wraps around."""

from __future__ import annotations

import numpy as np

from vitalradar.samples import Array

ROUNDING = 1.02


class Unwrapper:
    """A phase that has once spanned more than a turn is unwrapped already, and its large steps are real."""

    def __init__(self, turn: float = 2 * np.pi) -> None:
        self._turn = turn
        self._last: Array = np.empty(0)
        self._turns, self._low, self._high = 0.0, np.inf, -np.inf

    def process(self, rows: Array) -> Array:
        if not len(rows):
            return rows
        values = rows[:, 0]
        low = np.minimum(np.minimum.accumulate(values), self._low)
        high = np.maximum(np.maximum.accumulate(values), self._high)
        steps = np.diff(values, prepend=self._last if len(self._last) else values[:1])
        turns = self._turns - np.cumsum(np.round(steps / self._turn) * (high - low <= ROUNDING * self._turn))
        self._last, self._turns, self._low, self._high = values[-1:], turns[-1], low[-1], high[-1]
        return np.asarray(rows + self._turn * turns[:, None])


def evident_turn(values: Array) -> float | None:
    """Of values without a unit that fill a turn, in radians or degrees, and leap from one end of it to the other."""
    values = values[np.isfinite(values)]
    for turn in (2 * np.pi, 360.0) if len(values) > 1 else ():
        fills = (
            min(abs(values.min()), abs(values.min() + turn / 2)) < 0.05 * turn
            and 0.9 < np.ptp(values) / turn < ROUNDING
        )
        if fills and np.sum(np.abs(np.diff(values)) > 0.8 * turn) > 1:
            return turn
    return None
