"""Holds a person's latest nights against their own earlier ones."""

from __future__ import annotations

from statistics import median
from typing import Any, NamedTuple

LATEST_NIGHTS, BASELINE_NIGHTS = 3, (3, 14)
# Per minute. Steady nights scatter by about half of this, and by more where the rate is high, as a child's is.
LEAST_DRIFT, LEAST_SHARE = {"heart_rate": 6.0, "breath_rate": 2.0}, 0.1
FAIR_SHARE = 0.25  # of the usual night's readings. Fewer may all be of a waking hour
NAMES = {"heart_rate": "Resting heart rate", "breath_rate": "Resting breathing"}
RULE = (
    f"The baseline is the median of the earliest nights, {BASELINE_NIGHTS[0]} to {BASELINE_NIGHTS[1]} of them."
    f" A change is flagged when each of the last {LATEST_NIGHTS} nights lies on one side of it by at least"
    f" {LEAST_SHARE:.0%}, and by at least {LEAST_DRIFT['heart_rate']:g} beats or {LEAST_DRIFT['breath_rate']:g} breaths"
    f" a minute. A night with under {FAIR_SHARE:.0%} of the usual readings is left out. This is no diagnosis."
)


class Trend(NamedTuple):
    subject: int
    sign: str
    baseline: float | None  # None while there are too few nights
    margin: float | None
    drift: str | None  # up or down
    words: str


def trends(briefs: list[dict[str, Any]]) -> list[Trend]:
    """Of nights' figures, the oldest first."""
    return [
        _trend(
            subject, sign, [night[sign] for night in briefs if night["subject"] == subject and night[sign]["seconds"]]
        )
        for subject in sorted({night["subject"] for night in briefs})
        for sign in NAMES
    ]


def _trend(subject: int, sign: str, nights: list[dict[str, Any]]) -> Trend:
    usual_s = median(night["seconds"] for night in nights) if nights else 0
    rates = [night["median"] for night in nights if night["seconds"] >= FAIR_SHARE * usual_s]
    if len(rates) < (needed := LATEST_NIGHTS + BASELINE_NIGHTS[0]):
        words = f"{NAMES[sign]}: too few nights to tell a change. That takes {needed} with readings."
        return Trend(subject, sign, None, None, None, words)
    baseline, latest = round(median(rates[:-LATEST_NIGHTS][: BASELINE_NIGHTS[1]]), 1), rates[-LATEST_NIGHTS:]
    margin = round(max(LEAST_DRIFT[sign], LEAST_SHARE * baseline), 1)
    drift = "up" if min(latest) >= baseline + margin else "down" if max(latest) <= baseline - margin else None
    verdict = {"up": "has risen", "down": "has fallen", None: "shows no lasting change"}[drift]
    shown = ", ".join(f"{rate:.0f}" for rate in latest)
    words = f"{NAMES[sign]} {verdict}: {shown} a minute in the last nights, against a baseline of {baseline:.0f}."
    return Trend(subject, sign, baseline, margin, drift, words)
