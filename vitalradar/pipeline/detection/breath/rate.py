"""Follows the line of breathing from second to second, and chooses between it and the count."""

from __future__ import annotations

from vitalradar.pipeline.detection.breath.chest import Chest, Trace
from vitalradar.pipeline.detection.breath.counting import FEW, WINDOW_S, Count
from vitalradar.pipeline.detection.breath.spectrum import SAME_RATE, SURE, Line, find_line
from vitalradar.pipeline.detection.readings import confidence_of
from vitalradar.pipeline.observations import WEAK, Reading

RANGE_PER_MINUTE, AS_A_HEART = (2.5, 85.0), 42
BELOW_HEART = 0.85  # no heart beats slower than its owner breathes
# The spread of the intervals plus half the ripple's share of the depth. Smoothed noise reaches 0.6 and more.
MAX_DOUBT = 0.45
TO_BEGIN, TO_BEGIN_SCEPTICALLY, TO_GO_ON = 20.0, 27.0, 9.0  # a line's evidence; docs/method.md explains them


class LineFollower:
    def __init__(self, chest: Chest) -> None:
        self._chest, self._calls = chest, 0
        self._line: Line | None = None

    def read(self, *, sceptical: bool, counted: bool) -> Line | None:
        """Call once a second. A full window changes slowly, and beside `counted` breaths a sure line is a check."""
        last, chest, seconds = self._line, self._chest, min(self._chest.steps.seconds, WINDOW_S)
        self._calls += 1
        every_s = 1 if seconds < WINDOW_S else 8 if last and counted and last.evidence > SURE else 2
        if self._calls % every_s == 0:
            # Hidden seconds that recur make lines of their own.
            usable = seconds > 2 and chest.steps.last(seconds).any(axis=1).mean() > 0.8
            line = find_line(chest.velocities(seconds), chest.rate_hz, last.hz if last else 0) if usable else None
            goes_on = line and last and abs(line.hz / last.hz - 1) < SAME_RATE
            needed = TO_GO_ON if goes_on else TO_BEGIN_SCEPTICALLY if sceptical else TO_BEGIN
            firm = line and line.evidence >= max(needed, 1.5 * line.rival) and line.hz * seconds > FEW - 0.2
            self._line = line if firm else None
        return self._line


def choose_rate(
    counted: Count | None,
    line: Line | None,
    trace: Trace,
    breath_s: float,
    run: int,
    heart: float | None,
    last: Reading,
) -> tuple[Reading, bool]:
    """The count where the breaths are plain, and else the line. Also gives whether it is the count."""
    agrees = bool(counted and line and abs(counted.per_minute / 60 / line.hz - 1) < 0.1)
    # What is as fast as a heart needs two witnesses, and unless the heart is known it must be smooth, as no pulse is.
    smooth = counted and (heart or trace.ripple < counted.depth / FEW)
    may_be_fast = counted and smooth and (agrees or counted.interval_s > breath_s / 1.7)
    fallback = WEAK
    if line and (60 * line.hz < AS_A_HEART or (agrees and may_be_fast)):
        fallback = Reading(60 * line.hz, confidence_of(line.evidence - TO_GO_ON, TO_BEGIN))
    goes_on = counted and not line and abs(counted.per_minute - (last.per_minute or 0)) < 0.05 * counted.per_minute
    if counted is None or not (trace.is_true or agrees or goes_on or run >= 2 * FEW):
        return fallback, False
    margin = MAX_DOUBT - counted.spread - trace.ripple / counted.depth / 2
    if margin <= 0 or not RANGE_PER_MINUTE[0] < counted.per_minute < (
        RANGE_PER_MINUTE[1] if may_be_fast else AS_A_HEART
    ):
        return fallback, False
    if counted.has_outlier and line and not agrees:
        return WEAK, False  # a breath was either missed or left out, and nothing says which
    return Reading(counted.per_minute, confidence_of(margin, 0.1)), True
