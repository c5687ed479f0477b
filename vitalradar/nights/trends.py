"""Holds a person's latest nights against their own earlier ones."""

from __future__ import annotations

from datetime import date
from statistics import median
from typing import NamedTuple

from vitalradar.nights.dates import day_and_month
from vitalradar.nights.summary import Summary, by_place, whole

LATEST_NIGHTS = 3
BASELINE_NIGHTS = (3, 14)
# Per minute. Steady nights scatter by about half of this, and by more where the rate is high, as a child's is.
LEAST_DRIFT = {"heart_rate": 6.0, "breath_rate": 2.0}
LEAST_SHARE = 0.1
FAIR_SHARE = 0.25  # of the usual night's readings. Fewer may all be of a waking hour
NAMES = {"heart_rate": "Resting heart rate", "breath_rate": "Resting breathing"}
VERDICTS = {"up": "has risen", "down": "has fallen", None: "shows no lasting change"}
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
    nights: list[str]  # the dates of the latest ones, which were held against the baseline
    words: str

    @property
    def without_rates(self) -> str:
        return f"{NAMES[self.sign]} {VERDICTS[self.drift]} in {_nights_of([*map(date.fromisoformat, self.nights)])}."


def trends(summaries: list[Summary]) -> list[Trend]:
    """Of each place, from its nights with the oldest first."""
    return [_trend(own, sign) for own in by_place(summaries) for sign in NAMES]


def _trend(summaries: list[Summary], sign: str) -> Trend:
    subject = summaries[0].place.subject
    read = {each.date: getattr(each, sign) for each in summaries if each.date and getattr(each, sign).median}
    usual_s = median(spread.seconds for spread in read.values()) if read else 0
    days = [day for day, spread in read.items() if spread.seconds >= FAIR_SHARE * usual_s]
    if len(days) < (needed := LATEST_NIGHTS + BASELINE_NIGHTS[0]):
        words = f"{NAMES[sign]}: too few nights to tell a change. That takes {needed} with readings."
        return Trend(subject, sign, None, None, None, [], words)
    earliest = days[:-LATEST_NIGHTS][: BASELINE_NIGHTS[1]]
    latest = days[-LATEST_NIGHTS:]
    baseline = round(median(read[day].median for day in earliest), 1)
    rates = [read[day].median for day in latest]
    margin = round(max(LEAST_DRIFT[sign], LEAST_SHARE * baseline), 1)
    drift = "up" if min(rates) >= baseline + margin else "down" if max(rates) <= baseline - margin else None
    words = (
        f"{NAMES[sign]} {VERDICTS[drift]}: {', '.join(map(whole, rates))} a minute in {_nights_of(latest)}, against a"
        f" baseline of {whole(baseline)} from {day_and_month(earliest[0])} to {day_and_month(earliest[-1])}."
    )
    return Trend(subject, sign, baseline, margin, drift, [day.isoformat() for day in latest], words)


def _nights_of(days: list[date]) -> str:
    return f"the nights of {', '.join(map(day_and_month, days[:-1]))} and {day_and_month(days[-1])}"
