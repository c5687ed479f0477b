"""Says whether the chest's motion is one that noise cannot feign."""

from __future__ import annotations

import math
from collections import deque

from vitalradar.pipeline.detection.breath.spectrum import MIN_SEEN_S, TO_SHOW_LIFE, Line
from vitalradar.pipeline.observations import CLEAR, MIN_BREATH_MM, SEARCH_S, SLOWEST_PULSE, Cycle

RUN = 4  # cycles that are alike. A random walk makes so many in about one search of 200
SLOW_S = 6  # a search holds only one such cycle, so it counts for two if it is very smooth


class RhythmDetector:
    def __init__(self) -> None:
        self._until_s = -math.inf
        self._smooth = 0  # cycles in a row
        self._breathlike_s = deque([-math.inf] * 2, maxlen=2)
        self.breathlike = False  # two recent cycles were as large or as smooth as a breath, however uneven

    def update(self, end_s: float, cycles: tuple[Cycle, ...], line: Line | None, *, strict: bool) -> bool:
        """Call once a second. Where no life is expected, only a run of twice the length will do."""
        for cycle in cycles:
            if _is_breathlike(cycle):
                self._breathlike_s.append(end_s)
                if cycle.length_s > SLOW_S and cycle.size > 3 * CLEAR * cycle.ripple:
                    self._breathlike_s.append(end_s)
            interval_s = cycle.interval_s or 0
            lasting = cycle.run_length >= (2 * RUN if strict else RUN) and cycle.run_length * interval_s > MIN_SEEN_S
            smooth = cycle.size > 2 * cycle.ripple and (cycle.mm or math.inf) > MIN_BREATH_MM / 2
            self._smooth = self._smooth + 1 if smooth else 0
            if lasting and self._smooth >= (RUN if strict else 1):
                self._until_s = end_s + 1.5 * interval_s
        self.breathlike = self._breathlike_s[0] > end_s - SEARCH_S
        faint = line is not None and line.evidence > TO_SHOW_LIFE and 60 * line.hz < SLOWEST_PULSE
        return end_s < self._until_s or (faint and not strict)


def _is_breathlike(cycle: Cycle) -> bool:
    if cycle.hidden or (cycle.off_arc and cycle.run_length == 1) or 60 / cycle.period_s > SLOWEST_PULSE:
        return False
    return cycle.mm > MIN_BREATH_MM if cycle.mm else cycle.size > 1.5 * CLEAR * cycle.ripple
