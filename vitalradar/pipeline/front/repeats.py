"""Learns for how long a source repeats its values when nothing is wrong, as firmware that holds or rounds them does."""

from __future__ import annotations

from collections import deque

import numpy as np

from vitalradar.samples import Array

MEMORY_S = 120
# Once or twice may be a fault.
HABIT = 3


class Repeats:
    def __init__(self) -> None:
        self._longest: deque[int] = deque([0] * HABIT, MEMORY_S)  # of the runs that ended in each second
        self._last: Array | None = None
        self._run = 0

    def usual(self, rows: Array) -> int:
        """Call with each second. Gives the repeats in a row that are this source's habit."""
        joined = np.concatenate([rows[:1] if self._last is None else self._last, rows])
        changes = np.flatnonzero((joined[1:] != joined[:-1]).any(axis=1))
        if len(changes):
            self._longest.append(int(np.diff(changes, prepend=-1 - self._run).max()) - 1)
        self._last, self._run = rows[-1:], len(rows) - 1 - changes[-1] if len(changes) else self._run + len(rows)
        return sorted(self._longest)[-HABIT]
