"""Follows the line of breathing from second to second, and tells it from the heartbeat."""

from __future__ import annotations

from vitalradar.pipeline.detection.breath.chest import Chest
from vitalradar.pipeline.detection.breath.lines import RANGE_HZ, SAME_RATE, SURE, Line, find_line
from vitalradar.pipeline.detection.readings import WEAK, Reading, confidence_of

WINDOW_S = 30.0
# Below this rate the usual window holds too few breaths, and a longer one takes over.
SLOW_HZ, SLOW_WINDOW_S = 7 / 60, 60.0
CONFIRMED_FOR_S, CHECK_EVERY_S = 10, 4
MIN_WINDOW_S = 15.0
MIN_BREATHS = 2.8
# Hidden seconds that recur make lines of their own.
MAX_HIDDEN_SHARE = 0.2

# Evidence is a log likelihood ratio. docs/method.md explains the three levels.
TO_BEGIN = 20.0
TO_BEGIN_SCEPTICALLY = 27.0
TO_GO_ON = 9.0
MIN_LEAD = 1.5
# Without an arc a line's shape is unknown, and above this rate it may as well be the heart.
AMBIGUOUS_HZ = 42 / 60


class Spectrum:
    """It finds breathing that is too faint or too distorted to be counted, as long as it is regular."""

    def __init__(self, chest: Chest) -> None:
        self._chest = chest
        self._seconds = 0.0
        self._line: Line | None = None
        self._confirmed_s = self._kept_s = 0
        self.rival = 0.0  # the evidence for a second, unrelated breathing rate

    @property
    def hz(self) -> float | None:
        """Of the line last found, even before it may be published."""
        return self._line.hz if self._line else None

    def read(self, seconds: float, *, sceptical: bool, counted: bool) -> Reading:
        """Call once a second. It looks no further back than `seconds`. While breaths are `counted`, it only checks."""
        self._seconds = seconds = min(seconds, self._chest.seconds, SLOW_WINDOW_S)
        followed_hz = self.hz
        usable = seconds >= MIN_BREATHS / RANGE_HZ[1] and self._chest.hidden_share(seconds) < MAX_HIDDEN_SHARE
        firm = counted and seconds > WINDOW_S and self._line is not None and self._line.evidence > SURE
        self._kept_s = (self._kept_s + 1) % CHECK_EVERY_S if firm else 0
        self._line = line = None if not usable else self._line if self._kept_s else self._find(followed_hz)
        self.rival = line.rival if line else 0.0
        if line is not None:
            goes_on = followed_hz is not None and abs(line.hz / followed_hz - 1) < SAME_RATE
            surplus = line.evidence - max(TO_GO_ON, MIN_LEAD * line.rival)
            proven = goes_on or line.evidence >= (TO_BEGIN_SCEPTICALLY if sceptical else TO_BEGIN)
            if surplus < 0 or not proven or line.hz * seconds < MIN_BREATHS:
                self._line = None
            elif seconds >= MIN_WINDOW_S:
                return Reading(60 * line.hz, confidence_of(surplus, 20))
        return WEAK

    def is_pulse(self, heart_per_minute: float | None) -> bool:
        """Whether the line last found is a heartbeat, as it is when breathing has stopped."""
        if (line := self._line) is None:
            return False
        suspect = line.is_sharp or (line.hz > AMBIGUOUS_HZ and not line.true_motion)
        if heart_per_minute is None:
            return suspect
        share = 60 * line.hz / heart_per_minute
        return abs(share - 1) < 0.1 or (suspect and share > 0.45)  # the heart rate may be off, or even doubled

    def _find(self, followed_hz: float | None) -> Line | None:
        line = self._line_of_last(WINDOW_S, followed_hz)
        # A line that the longer window has just confirmed is no overtone of a slower one.
        same = line is not None and followed_hz is not None and abs(line.hz / followed_hz - 1) < SAME_RATE
        self._confirmed_s = self._confirmed_s - 1 if same and line and line.hz > 1.2 * SLOW_HZ else 0
        if self._seconds > WINDOW_S and (line is None or line.hz < 3 * SLOW_HZ) and self._confirmed_s <= 0:
            slow = self._line_of_last(SLOW_WINDOW_S, followed_hz)
            if slow is not None and slow.hz < SLOW_HZ and (line is None or slow.evidence > line.evidence / 2):
                return slow
            self._confirmed_s = CONFIRMED_FOR_S
        return line

    def _line_of_last(self, seconds: float, followed_hz: float | None) -> Line | None:
        return find_line(self._chest.velocities(min(seconds, self._seconds)), self._chest.rate_hz, followed_hz)
