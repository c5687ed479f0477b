"""Learns for how long a source repeats its values when nothing is wrong, as firmware that holds or rounds them does."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from vitalradar.samples import Array

MEMORY_S = 120
# Once or twice may be a fault.
HABIT = 3


class Habit(NamedTuple):
    repeats: int  # in a row
    at_rail: bool  # they keep coming at the same value, so the source clips there


class Repeats:
    def __init__(self) -> None:
        # The longest run that ended in each second, and its value in the first channel.
        self._runs: deque[tuple[int, float]] = deque([(0, 0.0)] * HABIT, MEMORY_S)
        self._last: Array | None = None
        self._run = 0

    def update(self, rows: Array) -> Habit:
        """Call with each second."""
        joined = np.concatenate([rows[:1] if self._last is None else self._last, rows])
        changes = np.flatnonzero((joined[1:] != joined[:-1]).any(axis=1))
        if len(changes):
            lengths = np.diff(changes, prepend=-1 - self._run) - 1
            self._runs.append((int(lengths.max()), float(joined[changes[lengths.argmax()], 0].real)))
        self._last, self._run = rows[-1:], len(rows) - 1 - changes[-1] if len(changes) else self._run + len(rows)
        repeats, values = zip(*sorted(self._runs)[-HABIT:], strict=True)
        return Habit(repeats[0], len(set(values)) < HABIT)
