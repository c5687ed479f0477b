"""Whether the beats are irregular, and if not, their variability."""

from __future__ import annotations

from collections import deque
from itertools import pairwise, takewhile

import numpy as np

from vitalradar.pipeline.detection.readings import is_jump
from vitalradar.pipeline.observations import HRV_EVERY_S, FoundBeat, HrvFigures, Reading

WINDOW_S = 60.0
MIN_INTERVALS = 20
# If many are left out, the rest are no fair sample.
MIN_TRUSTED_SHARE = 0.7
RHYTHM_S = 15.0
MIN_RHYTHM_INTERVALS = 5


class Variability:
    def __init__(self) -> None:
        self._beats: deque[FoundBeat] = deque()

    def read(self, t: float, heart: Reading) -> tuple[bool | None, HrvFigures]:
        """Call once a second. Gives whether the beats are irregular and, when it is due, their spread."""
        self._beats.extend(heart.beats)
        while self._beats and self._beats[0].at_s < t - WINDOW_S:
            self._beats.popleft()
        irregular = self._is_irregular(t) if heart.per_minute else None
        due = t % HRV_EVERY_S == 0
        return irregular, self._spread(t, regular=bool(heart.per_minute) and not irregular) if due else HrvFigures()

    def _is_irregular(self, t: float) -> bool | None:
        """None if too few beats were seen to tell, after jumps of faint ones, or after one, which may be a step."""
        beats = takewhile(lambda beat: beat.at_s >= t - RHYTHM_S, reversed(self._beats))
        pairs = [(one, other) for one, other in pairwise(beats) if one.interval_s and other.interval_s]
        clearly = [one.clear and other.clear for one, other in pairs if is_jump(one.interval_s, other.interval_s)]
        if sum(clearly) > 1:
            return True
        return False if len(pairs) >= MIN_RHYTHM_INTERVALS and not clearly else None

    def _spread(self, t: float, *, regular: bool) -> HrvFigures:
        intervals_ms = 1000 * np.array([beat.interval_s or np.nan for beat in self._beats])
        # Variability is that of the sinus node, so the intervals around an early or a dropped beat are left out.
        odd = np.flatnonzero([is_jump(*pair) for pair in pairwise(intervals_ms)])
        intervals_ms[[not beat.precise for beat in self._beats]] = intervals_ms[odd] = intervals_ms[odd + 1] = np.nan
        trusted = intervals_ms[np.isfinite(intervals_ms)]
        changes = np.diff(intervals_ms)
        changes = changes[np.isfinite(changes)]
        enough = len(trusted) >= max(MIN_INTERVALS, MIN_TRUSTED_SHARE * len(intervals_ms))
        if not (regular and enough and len(changes) >= MIN_INTERVALS / 2):
            return HrvFigures(intervals=len(trusted))
        rmssd_ms = float(np.sqrt(np.mean(changes**2)))
        sdnn_ms = float(np.std(trusted, ddof=1))
        return HrvFigures(round(rmssd_ms, 1), round(sdnn_ms, 1), len(trusted))
