"""Chooses between the count of the breaths and their spectral line."""

from __future__ import annotations

from vitalradar.pipeline.detection.breath.chest import Trace
from vitalradar.pipeline.detection.breath.counting import Count
from vitalradar.pipeline.detection.breath.spectrum import AMBIGUOUS_HZ
from vitalradar.pipeline.detection.readings import WEAK, Reading, confidence_of

RANGE_PER_MINUTE = (2.5, 80.0)
SAME_RATE, NEAR_RATE = 0.1, 0.25
# No heart beats slower than its owner breathes.
BELOW_HEART = 0.85
# The spread of the intervals plus half the ripple's share of the depth. Smoothed noise reaches 0.6 and more.
MAX_DOUBT = 0.45


def choose_rate(
    counted: Count | None, line: Reading, trace: Trace, heart_per_minute: float | None, expected_s: list[float]
) -> Reading:
    """The count where the breaths are plain, and else the line. `expected_s` are lengths that a breath may have."""
    agrees = bool(counted and line.per_minute and abs(counted.per_minute / line.per_minute - 1) < SAME_RATE)
    # What is as fast as a heart may be one, so it needs two witnesses.
    fallback = line if agrees or (line.per_minute or 0) < 60 * AMBIGUOUS_HZ else WEAK
    if counted is None or not (trace.is_true or agrees or counted.is_rhythm):
        return fallback
    fastest = min(RANGE_PER_MINUTE[1], BELOW_HEART * (heart_per_minute or float("inf")))
    if not any(abs(counted.interval_s / seconds - 1) < NEAR_RATE for seconds in expected_s):
        fastest = min(fastest, 60 * AMBIGUOUS_HZ)
    margin = MAX_DOUBT - counted.spread - trace.ripple / counted.depth / 2
    if margin <= 0 or not RANGE_PER_MINUTE[0] < counted.per_minute < fastest:
        return fallback
    if counted.has_outlier and line.per_minute and not agrees:
        return WEAK  # a breath was either missed or left out, and nothing says which
    return Reading(counted.per_minute, confidence_of(margin, 0.1))
